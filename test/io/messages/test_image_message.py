import gzip
import struct
from array import array
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trafftrack_ros.errors import InputError
from trafftrack_ros.io import image_limit
from trafftrack_ros.io.messages.image import decode_image

B, G, R = 30, 120, 200
Y, U, V = 131, 77, 170  # The same colour by BT.601.
seeded = settings(derandomize=True, deadline=None, database=None)


def raw(encoding, rows, width=8, height=8, big_endian=False):
    rows = np.array(rows, np.uint8)
    data = array("B", rows.tobytes())
    return SimpleNamespace(
        encoding=encoding, width=width, height=height, step=rows.shape[1], is_bigendian=big_endian, data=data
    )


@pytest.mark.parametrize(
    ("encoding", "rows"),
    [
        ("bgr8", [[B, G, R] * 8] * 8),
        ("8UC3", [[B, G, R] * 8] * 8),
        ("rgb8", [[R, G, B] * 8] * 8),
        ("bgra8", [[B, G, R, 9] * 8] * 8),
        ("rgba8", [[R, G, B, 9] * 8] * 8),
        ("rgb16", [[9, R, 9, G, 9, B] * 8] * 8),
        ("bayer_rggb8", [[R, G] * 4, [G, B] * 4] * 4),
        ("bayer_bggr8", [[B, G] * 4, [G, R] * 4] * 4),
        ("bayer_gbrg8", [[G, B] * 4, [R, G] * 4] * 4),
        ("bayer_grbg8", [[G, R] * 4, [B, G] * 4] * 4),
        ("yuv422", [[U, Y, V, Y] * 4] * 8),
        ("yuv422_yuy2", [[Y, U, Y, V] * 4] * 8),
        ("nv12", [[Y] * 8] * 8 + [[U, V] * 4] * 4),
        ("nv21", [[Y] * 8] * 8 + [[V, U] * 4] * 4),
    ],
)
def test_every_encoding_gives_the_colour(encoding, rows):
    bgr = decode_image(raw(encoding, rows))
    assert bgr.shape == (8, 8, 3)
    assert np.abs(bgr - np.array([B, G, R])).max() <= 3


def test_byte_order_is_heeded():
    assert (decode_image(raw("mono16", [[200, 9] * 8] * 8, big_endian=True)) == 200).all()
    assert (decode_image(raw("mono16", [[200, 9] * 8] * 8)) == 9).all()


@seeded
@given(st.integers(1, 9), st.integers(1, 9), st.integers(0, 5))
def test_padding_of_rows_is_dropped(width, height, padding):
    rows = np.random.default_rng(0).integers(0, 256, (height, 3 * width + padding))
    assert (decode_image(raw("bgr8", rows, width, height)).reshape(height, -1) == rows[:, : 3 * width]).all()


@seeded
@given(
    st.sampled_from(["rgb8", "mono16", "nv12", "yuv422", "bayer_rggb8"]), *[st.integers(0, 7)] * 3, st.integers(0, 24)
)
def test_any_sizes_give_the_stated_image_or_a_message(encoding, width, height, rows, step):
    try:
        shape = decode_image(raw(encoding, np.zeros((rows, step)), width, height)).shape
    except InputError:
        return
    assert shape == (height, width, 3)


@pytest.mark.parametrize("name", ["jpg", "png", "rgb8; png compressed bgr8", "bgr8; png compressed "])
def test_compressed_images_decode_whatever_their_format_says(name):
    data = cv2.imencode(".png", np.full((4, 4, 3), (B, G, R), np.uint8))[1].tobytes()
    assert (decode_image(SimpleNamespace(format=name, data=data)) == (B, G, R)).all()


def test_a_compressed_mosaic_gives_colour():
    data = cv2.imencode(".png", np.array([[R, G] * 4, [G, B] * 4] * 4, np.uint8))[1].tobytes()
    assert (decode_image(SimpleNamespace(format="bayer_rggb8; png compressed ", data=data)) == (B, G, R)).all()


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (raw("32FC1", [[0] * 32] * 8), "depth"),
        (raw("hsv8", [[0] * 24] * 8), "'hsv8' is unknown"),
        (raw("bgr8", [[0] * 24] * 7), "8x8 bgr8 image cannot have 168 bytes"),
        (SimpleNamespace(format="h264", data=b""), "'h264' does not decode"),
    ],
)
def test_what_holds_no_image_is_named(message, cause):
    with pytest.raises(InputError, match=cause):
        decode_image(message)


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        *((suffix, []) for suffix in (".jpg", ".png", ".bmp", ".tiff", ".webp", ".ppm")),
        (".jpg", [cv2.IMWRITE_JPEG_PROGRESSIVE, 1]),
        (".webp", [cv2.IMWRITE_WEBP_QUALITY, 50]),
    ],
)
def test_a_compressed_image_past_the_limit_is_refused_undecoded(suffix, options, monkeypatch):
    message = SimpleNamespace(format=suffix, data=cv2.imencode(suffix, np.zeros((20, 30, 3), np.uint8), options)[1])
    monkeypatch.setattr(image_limit, "MOST_PIXELS", 600)
    assert decode_image(message).shape == (20, 30, 3)
    monkeypatch.setattr(image_limit, "MOST_PIXELS", 599)
    monkeypatch.delattr(cv2, "imdecode")
    with pytest.raises(InputError, match="30 x 20 pixels"):
        decode_image(message)


def test_a_raw_image_past_the_limit_is_refused():
    with pytest.raises(InputError, match="20000 x 1 pixels"):
        decode_image(SimpleNamespace(encoding="mono8", width=20000, height=1, step=20000, data=bytes(20000)))


def scenery(height, width, channels):
    coarse = np.random.default_rng(0).integers(0, 256, (6, 8, channels), np.uint8)
    return cv2.resize(coarse, (width, height)).reshape(height, width, channels)


def stated(encoding, width, height, step, data):
    return SimpleNamespace(encoding=encoding, width=width, height=height, step=step, is_bigendian=0, data=bytes(data))


@pytest.mark.parametrize(("rows", "columns"), [(320, 416), (308, 416), (308, 411), (616, 410)])
def test_a_buffer_of_another_size_than_stated_is_refused_with_both_sizes(rows, columns):
    with pytest.raises(InputError, match=f"410x308 bgr8 .* {rows * columns * 3} bytes .* {308 * 1230}"):
        decode_image(stated("bgr8", 410, 308, 1230, scenery(rows, columns, 3)))


@pytest.mark.parametrize("spare", [12 * 1230, 1, 2088], ids=["rows", "a byte", "the rest of a page"])
def test_the_unused_end_of_a_buffer_is_dropped(spare):
    bgr = scenery(308, 410, 3)
    assert (decode_image(stated("bgr8", 410, 308, 1230, bgr.tobytes() + bytes(spare))) == bgr).all()


@pytest.mark.parametrize(("encoding", "channels"), [("mono8", 3), ("bgr8", 4), ("bayer_rggb8", 2), ("yuv422", 3)])
def test_pixels_of_more_bytes_than_the_encoding_has_are_refused(encoding, channels):
    with pytest.raises(InputError, match=f"said to be {encoding}.* fills rows of {160 * channels}"):
        decode_image(stated(encoding, 160, 120, 160 * channels, scenery(120, 160, channels)))


@pytest.mark.parametrize("most", [1, 256], ids=["blank", "noise"])
def test_padding_that_happens_to_be_a_byte_a_pixel_is_dropped(most):
    bgr, padding = scenery(48, 64, 3), np.random.default_rng(0).integers(0, most, (48, 64), np.uint8)
    assert (decode_image(stated("bgr8", 64, 48, 256, np.hstack([bgr.reshape(48, -1), padding]))) == bgr).all()


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("bayer_rggb8; jpeg compressed mono8", 1),
        ("bayer_gbrg16; jpeg compressed mono8", 1),
        ("bayer_bggr8; jpeg compressed bgr8", 3),
        ("bayer_bggr8; png compressed ", 3),
    ],
)
def test_what_the_transport_has_demosaiced_is_left_as_it_is(name, channels):
    pixels = np.random.default_rng(0).integers(0, 256, (8, 8, channels), np.uint8)
    assert (decode_image(SimpleNamespace(format=name, data=cv2.imencode(".png", pixels)[1])) == pixels).all()


def test_a_tiff_keeps_the_cameras_order_of_colours():
    data = cv2.imencode(".tiff", np.full((4, 4, 3), (R, G, B), np.uint8))[1]
    assert (decode_image(SimpleNamespace(format="rgb8; tiff compressed ", data=data)) == (B, G, R)).all()


def test_the_zstd_transport_decodes():
    data = struct.pack("<IIBII", 2, 4, 0, 12, 4) + b"rgb8" + gzip.compress(bytes([R, G, B] * 8))
    assert (decode_image(SimpleNamespace(format="zstd", data=data)) == np.full((2, 4, 3), (B, G, R))).all()
    with pytest.raises(InputError, match="'zstd' does not decode"):
        decode_image(SimpleNamespace(format="zstd", data=data[:31] + b"\xff" * 20))
