"""sensor_msgs/Image and CompressedImage as BGR arrays. Messages are duck-typed, so no ROS is needed."""

import re
import struct
from types import SimpleNamespace
from typing import Any

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.bag.containers.blocks import DamageError
from trafftrack_ros.io.bag.containers.compression import ZSTD_MAGIC, unpacked
from trafftrack_ros.io.image_limit import check_image_limit

# By encoding, without its bit depth: the channels, and the conversion. OpenCV names a Bayer pattern by its second row.
_LAYOUTS: dict[str, tuple[int, int | None]] = {
    "bgr": (3, None),
    "rgb": (3, cv2.COLOR_RGB2BGR),
    "bgra": (4, cv2.COLOR_BGRA2BGR),
    "rgba": (4, cv2.COLOR_RGBA2BGR),
    "mono": (1, cv2.COLOR_GRAY2BGR),
    "8uc1": (1, cv2.COLOR_GRAY2BGR),
    "8uc3": (3, None),
    "8uc4": (4, cv2.COLOR_BGRA2BGR),
    "bayer_rggb": (1, cv2.COLOR_BayerBG2BGR),
    "bayer_bggr": (1, cv2.COLOR_BayerRG2BGR),
    "bayer_gbrg": (1, cv2.COLOR_BayerGR2BGR),
    "bayer_grbg": (1, cv2.COLOR_BayerGB2BGR),
    "yuv422": (2, cv2.COLOR_YUV2BGR_UYVY),
    "uyvy": (2, cv2.COLOR_YUV2BGR_UYVY),
    "yuv422_yuy2": (2, cv2.COLOR_YUV2BGR_YUY2),
    "yuyv": (2, cv2.COLOR_YUV2BGR_YUY2),
    "nv12": (1, cv2.COLOR_YUV2BGR_NV12),
    "nv21": (1, cv2.COLOR_YUV2BGR_NV21),
}
_DEPTH_ENCODINGS = ("16uc1", "32fc1", "64fc1")
_PIXEL_BYTES = (2, 3, 4, 6, 8)
_PAGE_BYTES, _MOST_SPARE_ROWS = 4096, 63
_ZSTD_HEADER = struct.Struct("<IIBII")
"""The header of zstd_image_transport: height, width, byte order, step, and the length of the encoding's name."""


def decode_image(message: Any) -> Bytes:
    """Decode a raw or compressed message into a new BGR array. Raise InputError if it holds no usable image."""
    if is_depth(message):
        raise InputError(f"The images are depth maps ({_encoding(message)}). Use a colour or grey camera's topic.")
    if _is_zstd(message):
        return _decode_raw(_from_zstd(message))
    return _decode_raw(message) if hasattr(message, "encoding") else _decode_compressed(message)


def is_depth(message: Any) -> bool:
    encoding = _encoding(message)
    return encoding.startswith(_DEPTH_ENCODINGS) or "compresseddepth" in encoding


def stamp_ns(message: Any) -> int:
    stamp = message.header.stamp
    return int(stamp.sec) * 10**9 + int(stamp.nanosec)


def _encoding(message: Any) -> str:
    if _is_zstd(message):
        start, length = _ZSTD_HEADER.size, _ZSTD_HEADER.unpack_from(message.data)[-1]
        return bytes(message.data[start : start + min(length, 32)]).decode("ascii", "replace").lower()
    return str(message.encoding if hasattr(message, "encoding") else message.format).strip().lower()


def _is_zstd(message: Any) -> bool:
    return getattr(message, "format", "").strip() == "zstd" and len(message.data) > _ZSTD_HEADER.size


def _from_zstd(message: Any) -> Any:
    """Decompress to a raw message. In spite of its name, the transport compresses with gzip."""
    height, width, big_endian, step, length = _ZSTD_HEADER.unpack_from(message.data)
    check_image_limit(width, height, "An image")
    packed = bytes(message.data[_ZSTD_HEADER.size + length :])
    try:
        data = unpacked(packed, "zstd" if packed.startswith(ZSTD_MAGIC) else "gzip", "its data")
    except DamageError as error:
        raise InputError(f"A compressed image of format 'zstd' does not decode: {error}.") from None
    return SimpleNamespace(
        encoding=_encoding(message), width=width, height=height, step=step, is_bigendian=big_endian, data=data
    )


def _decode_raw(message: Any) -> Bytes:
    encoding, width, height = _encoding(message), int(message.width), int(message.height)
    check_image_limit(width, height, "An image")
    layout = re.sub(r"(8|16)$", "", encoding)
    if layout not in _LAYOUTS:
        raise InputError(
            f"The image encoding '{message.encoding}' is unknown. Use bgr8, rgb8, mono8, Bayer, YUV 4:2:2 or NV12."
        )
    channels, conversion = _LAYOUTS[layout]
    depth = 2 if encoding.endswith("16") else 1
    rows = height * 3 // 2 if layout.startswith("nv") else height
    row_bytes, data = width * channels * depth, np.frombuffer(message.data, np.uint8)
    step = int(message.step) or row_bytes
    malformed = InputError(
        f"A {width}x{height} {encoding} image cannot have {len(data)} bytes in rows of {step}: that makes "
        f"{rows * step}, and its pixels need rows of {row_bytes}. Correct the driver's step, size or encoding."
    )
    if min(width, height) <= 0 or step < row_bytes or len(data) < rows * step:
        raise malformed
    if not _is_spare(len(data) - rows * step, rows, step, planar=rows != height):
        raise malformed
    pixels: Bytes = data[: rows * step].reshape(rows, step)
    if _runs_on(pixels, width, row_bytes):
        raise InputError(
            f"A {width}x{height} image is said to be {encoding}, with rows of {row_bytes} bytes, but it fills "
            f"rows of {step}. Correct the driver's encoding or width."
        )
    pixels = pixels[:, :row_bytes]
    if depth == 2:
        pixels = pixels[:, 0 if message.is_bigendian else 1 :: 2]
    pixels = pixels.reshape(rows, width, channels)
    try:
        return pixels.copy() if conversion is None else np.asarray(cv2.cvtColor(pixels, conversion), np.uint8)
    except cv2.error:
        raise malformed from None


def _is_spare(extra: int, rows: int, step: int, planar: bool) -> bool:
    """Whether bytes past the stated size are a buffer's unused end. If not, the rows are longer than stated."""
    if extra % rows == 0:
        return extra == 0
    whole_rows = extra % step == 0 and extra // step <= _MOST_SPARE_ROWS and not planar
    return whole_rows or extra < min(_PAGE_BYTES, rows * step / 100)


def _runs_on(rows: Bytes, width: int, row_bytes: int) -> bool:
    """Whether the row padding holds image data, as it does when pixels have more bytes than the encoding says."""
    size, rest = divmod(rows.shape[1], width)
    if rest or size not in _PIXEL_BYTES or rows.shape[1] - row_bytes < 8 * size:
        return False
    sample = rows[:: max(len(rows) // 32, 1)].astype(int)
    padding = sample[:, row_bytes:]
    # Padding is blank, or is noise in which neighbours are no more alike than any two bytes.
    near, far = (np.abs(padding[:, lag:] - padding[:, :-lag]).mean() for lag in (size, padding.shape[1] // 2))
    return bool(near < 0.7 * far)


def _decode_compressed(message: Any) -> Bytes:
    original, _, stored = _encoding(message).partition(";")
    pixels = decode_file_bytes(np.frombuffer(message.data, np.uint8), upright=False)
    if pixels is None:
        raise InputError(f"A compressed image of format '{message.format}' does not decode. Record JPEG or PNG.")
    # compressed_image_transport ends the format with the encoding that it converted to. If none is named, it kept it.
    target = stored.rpartition(" ")[2]
    layout = re.sub(r"(8|16)$", "", original.strip())
    mosaic = _LAYOUTS[layout][1] if layout.startswith("bayer") and layout in _LAYOUTS else None
    converted = target.startswith(("mono", "bgr", "rgb")) or (mosaic is not None and np.ptp(pixels[::8], axis=2).any())
    if mosaic is not None and not converted:
        return np.asarray(cv2.cvtColor(pixels[..., 0], mosaic), np.uint8)
    swapped = target.startswith("rgb") or (layout.startswith("rgb") and stored.strip() == "tiff compressed")
    return np.ascontiguousarray(pixels[..., ::-1]) if swapped else pixels


def decode_file_bytes(content: Bytes, upright: bool) -> Bytes | None:
    """Decode an image file to BGR, or return None.

    A too large one raises InputError. `upright` applies EXIF rotation.
    """
    from trafftrack_ros.io.series.image_header import declared_size  # Pillow is slow to import.

    if (size := declared_size(content.tobytes())) is None:
        return None
    check_image_limit(*size, "An image")
    try:
        pixels = cv2.imdecode(content, cv2.IMREAD_COLOR | (0 if upright else cv2.IMREAD_IGNORE_ORIENTATION))
    except cv2.error:
        return None
    return None if pixels is None else np.asarray(pixels, np.uint8)
