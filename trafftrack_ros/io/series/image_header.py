"""The size and the EXIF time of an image file, read by Pillow without decoding the pixels.

OpenCV decodes the images, but it tells their size only after it has allocated memory for them.
"""

import io
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from PIL import BmpImagePlugin, Image, JpegImagePlugin, PngImagePlugin, PpmImagePlugin, TiffImagePlugin, WebPImagePlugin
from PIL.ExifTags import IFD, Base

# `Image.open` would try many more formats, and refuse a very large image without telling its width and height.
_FORMATS = (
    JpegImagePlugin.JpegImageFile,
    PngImagePlugin.PngImageFile,
    BmpImagePlugin.BmpImageFile,
    TiffImagePlugin.TiffImageFile,
    PpmImagePlugin.PpmImageFile,
    WebPImagePlugin.WebPImageFile,
)
# Many cameras write faulty EXIF data, which does not harm the pixels.
warnings.filterwarnings("ignore", category=UserWarning, module=r"PIL\.TiffImagePlugin")


def declared_size(content: bytes) -> tuple[int, int] | None:
    """Return the width and height of a JPEG, PNG, BMP, TIFF, PNM or WebP image, or None for anything else."""
    if (image := _header(io.BytesIO(content))) is None:
        return None
    # A TIFF tile is decoded whole, even if it is larger than the image.
    tile = [getattr(image, "tag_v2", {}).get(tag, 0) for tag in (Base.TileWidth, Base.TileLength)]
    return (max(image.width, tile[0]), max(image.height, tile[1])) if {*map(type, tile)} == {int} else None


def exif_time(path: Path) -> str:
    """Return when an image was taken, as in 2025:06:03 10:30:00.25+02:00, or an empty string if that is unknown."""
    with suppress(Exception), path.open("rb") as file:
        # The PNG plugin's own `getexif` would decode all pixels to look for EXIF data behind them.
        tags = Image.Image.getexif(_header(file)).get_ifd(IFD.Exif)
        names = Base.DateTimeOriginal, Base.SubsecTimeOriginal, Base.OffsetTimeOriginal
        time, fraction, zone = (tags.get(name, "").strip("\0 ") for name in names)
        return time and f"{time}.{fraction or 0}{zone}"
    return ""


def _header(file: BinaryIO) -> Any:
    for image_format in _FORMATS:
        file.seek(0)
        with suppress(Exception):  # Pillow's errors have no common class.
            return image_format(file)
    return None
