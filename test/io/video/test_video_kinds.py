"""Videos and frames as cameras and converters leave them."""

import struct
import zlib

import av
import cv2
import numpy as np
import pytest
from small_inputs import number_of, numbered, write_pictures, write_video

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.recording import open_recording

ORANGE = (30, 120, 220)


def write_frames(path, pictures, codec="h264", pixels="yuv420p", options=None):
    with av.open(str(path), "w") as container:
        height, width = pictures[0].shape[:2]
        stream = container.add_stream(codec, 10, options or {}, width=width, height=height, pix_fmt=pixels)
        for picture in pictures:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="bgr24")))
        container.mux(stream.encode(None))
    return path


@pytest.mark.parametrize(
    ("codec", "pixels"),
    [("h264", "yuv420p10le"), ("h264", "yuv444p"), ("h264", "gray"), ("ffv1", "gray16le"), ("mjpeg", "yuvj422p")],
)
def test_any_depth_and_grey_come_as_8_bit_colour(tmp_path, codec, pixels):
    colour = (90, 90, 90) if "gray" in pixels else ORANGE
    path = write_frames(tmp_path / "a.mkv", [np.full((32, 48, 3), colour, np.uint8)], codec, pixels)
    bgr = open_recording(path).first_picture().bgr
    assert (bgr.dtype, bgr.shape) == (np.uint8, (32, 48, 3))
    assert np.abs(bgr - np.array(colour)).max() <= 5


@pytest.mark.parametrize(("space", "whole_range"), [(1, False), (1, True), (6, True)])
def test_the_stated_colour_matrix_and_range_are_applied(tmp_path, space, whole_range):
    blue, green, red = np.array(ORANGE) / 255
    of_red, of_blue = (0.2126, 0.0722) if space == 1 else (0.299, 0.114)  # ITU-R BT.709 and BT.601.
    luma = of_red * red + (1 - of_red - of_blue) * green + of_blue * blue
    signal = np.array([luma, (blue - luma) / (2 - 2 * of_blue), (red - luma) / (2 - 2 * of_red)])
    levels = signal * 255 + (0, 128, 128) if whole_range else signal * (219, 224, 224) + (16, 128, 128)
    with av.open(str(tmp_path / "a.mp4"), "w") as container:
        stream = container.add_stream("h264", 10, {"qp": "0"}, width=32, height=32, pix_fmt="yuv420p10le")
        frame = av.VideoFrame(32, 32, "yuv420p10le")
        for plane, level in zip(frame.planes, levels, strict=True):
            plane.update(np.full(plane.buffer_size // 2, round(4 * level), np.uint16))
        for each in (stream.codec_context, frame):
            each.colorspace, each.color_range = space, 1 + whole_range
        container.mux(stream.encode(frame) + stream.encode(None))
    assert np.abs(open_recording(tmp_path / "a.mp4").first_picture().bgr - np.array(ORANGE)).max() <= 4


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_frames_after_damage_keep_their_numbers_and_times(tmp_path, name, threads):
    options = {"qp": "15", "x264-params": "keyint=8:scenecut=0"}
    path = write_frames(tmp_path / name, [numbered(index, 9) for index in range(28)], options=options)
    with av.open(str(path)) as container:
        lost = [bytes(packet) for packet in container.demux()][10:13]
    content = path.read_bytes()
    for packet in lost:
        content = content.replace(packet, b"\xff" * len(packet))
    path.write_bytes(content)
    recording = open_recording(path, threads=threads)
    pictures = list(recording.pictures())
    assert [(picture.frame, number_of(picture.bgr)) for picture in pictures[-12:]] == [(k, k) for k in range(16, 28)]
    assert [picture.time_s for picture in pictures] == pytest.approx([picture.frame / 10 for picture in pictures])
    assert "damaged" in recording.warnings[0]


def sized(index, width, height):
    return cv2.resize(numbered(index), (width, height))


@pytest.mark.parametrize("kind", ["one file", "files", "pictures"])
def test_another_size_is_scaled_to_the_first_and_another_shape_skipped(tmp_path, kind):
    sizes = [(96, 64), (48, 32), (64, 64), (192, 128)]
    for place, size in enumerate(sizes):
        pictures = [sized(index, *size) for index in range(3 * place, 3 * place + 3)]
        if kind == "pictures":
            for index, picture in enumerate(pictures):
                cv2.imwrite(str(tmp_path / f"{place}{index}.png"), picture)
        else:
            write_frames(tmp_path / f"{place}.ts", pictures)
    path = tmp_path / "all.ts" if kind == "one file" else tmp_path
    if kind == "one file":
        path.write_bytes(b"".join((tmp_path / f"{place}.ts").read_bytes() for place in range(4)))
    for from_s, frames in ((0, [0, 1, 2, 3, 4, 5, 9, 10, 11]), (1, [10, 11])):
        recording = open_recording(path, 10)
        recording.from_s = from_s
        pictures = list(recording.pictures())
        assert [picture.frame for picture in pictures] == [number_of(picture.bgr) for picture in pictures] == frames
        assert {picture.bgr.shape for picture in pictures} == {(64, 96, 3)}
        assert "from 96x64 to" in recording.warnings[0]
        assert len(recording.warnings) == 2 - from_s


def huge_png():
    head = b"IHDR" + struct.pack(">IIBBBBB", 12_000, 12_000, 8, 2, 0, 0, 0)
    small = cv2.imencode(".png", numbered(0))[1].tobytes()
    return small[:12] + head + struct.pack(">I", zlib.crc32(head)) + small[33:]


def test_a_video_that_declares_a_huge_size_is_refused(tmp_path):
    path = write_video(tmp_path / "a.avi", [0, 100], "mjpeg", tick_ms=100)
    content = path.read_bytes().replace(struct.pack("<ii", 96, 64), struct.pack("<ii", 12_000, 12_000))
    path.write_bytes(
        content.replace(b"\x08" + struct.pack(">HH", 64, 96), b"\x08" + struct.pack(">HH", 12_000, 12_000))
    )
    with pytest.raises(InputError, match="50 megapixels"):
        open_recording(path).first_picture()


def test_a_frame_file_that_declares_a_huge_size_is_refused(tmp_path):
    folder = write_pictures(tmp_path / "in", [])
    (folder / "0.png").write_bytes(huge_png())
    with pytest.raises(InputError, match="12000 x 12000 pixels"):
        open_recording(folder, 10).first_picture()
