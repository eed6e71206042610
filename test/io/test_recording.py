import struct
import threading

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_inputs import cut, number_of, numbered, write_pictures, write_video

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.read_ahead import read_ahead
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.series import images as image_folder
from trafftrack_ros.io.video.writer import VideoWriter

STEADY_MS = range(0, 3000, 100)
seeded = settings(derandomize=True, deadline=None, max_examples=20, database=None)


@seeded
@given(gaps_ms=st.lists(st.integers(5, 400), min_size=2, max_size=12), suffix=st.sampled_from([".mp4", ".mkv"]))
def test_a_video_gives_its_own_times_from_zero(tmp_path_factory, gaps_ms, suffix):
    times_ms = np.cumsum(gaps_ms)
    recording = open_recording(write_video(tmp_path_factory.mktemp("video") / f"a{suffix}", times_ms.tolist()))
    pictures = list(recording.pictures())
    assert [picture.time_s for picture in pictures] == pytest.approx((times_ms - times_ms[0]) / 1000)
    assert [picture.frame for picture in pictures] == [number_of(p.bgr) for p in pictures] == [*range(len(gaps_ms))]
    assert all("frame rate" in warning and max(gaps_ms) > 200 for warning in recording.warnings)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.avi", "h264"), ("a.avi", "mjpeg"), ("a.ts", "h264"), ("1:2 [%d].mov", "h264")]
)
def test_other_containers_and_names_give_the_same_times(tmp_path, name, codec):
    made = write_video(tmp_path / f"made.{name.split('.')[1]}", STEADY_MS, codec, tick_ms=100)
    recording = open_recording(made.rename(tmp_path / name), threads=2)
    assert [picture.time_s for picture in recording.pictures()] == pytest.approx(np.arange(30) / 10)
    assert not recording.warnings


@pytest.mark.parametrize(("name", "fps"), [("a.mp4", None), ("a.mp4", 10), ("a.ts", None), ("a.avi", None)])
def test_samples_far_apart_keep_their_numbers_though_frames_between_are_not_decoded(tmp_path, name, fps):
    recording = open_recording(write_video(tmp_path / name, STEADY_MS, tick_ms=100), fps)
    samples = list(recording.samples(3, 3))
    assert [picture.frame for picture in samples] == [number_of(picture.bgr) for picture in samples]
    assert [picture.frame for picture in samples] == pytest.approx([10 * picture.time_s for picture in samples])
    assert [picture.time_s for picture in samples] == pytest.approx([0, 1, 2], abs=0.35)
    assert not recording.warnings


@pytest.mark.parametrize(
    ("codec", "options"),
    [
        ("h264", {"x264-params": "keyint=48:scenecut=0"}),
        ("h264", {"x264-params": "keyint=48:scenecut=0:open-gop=1"}),
        ("h264", {"x264-params": "keyint=5:scenecut=0:bframes=0"}),
        ("h264", {"x264-params": "keyint=1"}),
        ("mpeg2video", {"g": "48", "bf": "2", "sc_threshold": "1000000000"}),
    ],
)
def test_samples_lie_soon_after_key_frames_and_are_the_same_frames_as_in_a_full_pass(tmp_path, codec, options):
    with av.open(str(tmp_path / "a.mkv"), "w") as container:
        stream = container.add_stream(codec, 10, options, width=64, height=48)
        scenery = np.random.default_rng(0).integers(0, 255, (48, 400, 3), np.uint8)
        for index in range(300):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(scenery[:, index : index + 64], format="bgr24")))
        container.mux(stream.encode(None))
    recording = open_recording(tmp_path / "a.mkv")
    pictures, samples = list(recording.pictures()), list(recording.samples(60, 24))
    assert all(np.array_equal(sample.bgr, pictures[sample.frame].bgr) for sample in samples)
    assert 18 <= len(samples) <= 24
    # Samples are due every 1.25 s. With a keyframe every 4.8 s, each moves to 30 % of its distance from its keyframe:
    # the last from 28.75 s to 25.43 s, which leaves 4.57 s. With one every 0.5 s, a sample moves by less than that.
    longest_gap_s = 4.58 if "48" in str(options) else 1.25 + 0.5
    assert np.diff([0, *(sample.time_s for sample in samples), 30]).max() < longest_gap_s
    if "48" in str(options):
        assert max(sample.frame % 48 for sample in samples) < 20
    assert not recording.warnings


def test_a_phones_rotation_flag_is_applied(tmp_path):
    sideways = np.zeros((32, 64, 3), np.uint8)
    sideways[:, :32] = 255
    with VideoWriter(tmp_path / "a.mp4") as writer:
        writer.write(sideways, 0)
    # ISO 14496-12: the track header's matrix, here for a quarter turn clockwise.
    unturned, turned = (struct.pack(">9i", a, b, 0, -b, a, 0, 0, 0, 1 << 30) for a, b in ((1 << 16, 0), (0, 1 << 16)))
    before, mark, after = (tmp_path / "a.mp4").read_bytes().rpartition(b"tkhd")
    (tmp_path / "a.mp4").write_bytes(before + mark + after.replace(unturned, turned, 1))
    upright = open_recording(tmp_path / "a.mp4").first_picture().bgr
    assert upright.shape == (64, 32, 3)
    assert upright[:30].min() > 200


def test_a_given_rate_replaces_a_videos_times(tmp_path):
    recording = open_recording(write_video(tmp_path / "a.mp4", [0, 100, 200]), fps=2)
    assert [picture.time_s for picture in recording.pictures()] == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [("a.mp4", "h264", {"movflags": "faststart"}), ("a.mkv", "h264", {}), ("a.avi", "mjpeg", {})],
)
def test_a_cut_off_video_gives_its_start_and_warns_once(tmp_path, caplog, name, codec, options):
    path = write_video(tmp_path / name, STEADY_MS, codec, tick_ms=100, noise=19, **options)
    cut(path, 0.6)
    recording = open_recording(path)
    for _ in range(2):
        assert 5 < len(list(recording.pictures())) < 25
    assert len(caplog.messages) == 1
    assert "cut off" in caplog.text


def test_a_title_that_is_no_utf8_does_not_keep_a_video_from_being_read(tmp_path):
    path = tmp_path / "a.avi"
    with av.open(str(path), "w") as container:
        stream = container.add_stream("mpeg4", 25)
        container.metadata["title"] = stream.metadata["title"] = "Kreuzung Sued"
        container.mux(stream.encode(av.VideoFrame(64, 48, "yuv420p")) + stream.encode(None))
    path.write_bytes(path.read_bytes().replace(b"Sued", "Süd ".encode("latin-1")))
    assert len(list(open_recording(path).lazy_frames())) == 1


def test_an_mp4_without_its_index_is_named(tmp_path):
    cut(write_video(tmp_path / "a.mp4", STEADY_MS, noise=19), 0.6)
    with pytest.raises(InputError, match="cut off before its index"):
        open_recording(tmp_path / "a.mp4")


@settings(seeded, max_examples=40)
@given(at=st.floats(0, 1), damage=st.binary(min_size=1, max_size=200))
def test_a_damaged_video_gives_rising_times_or_a_message(tmp_path_factory, at, damage):
    path = write_video(tmp_path_factory.mktemp("video") / "a.mp4", STEADY_MS[:8], noise=9)
    content = path.read_bytes()
    start = round(at * len(content))
    path.write_bytes(content[:start] + damage + content[start + len(damage) :])
    try:
        times_s = [picture.time_s for picture in open_recording(path).pictures()]
    except InputError:
        return
    assert times_s[0] == 0
    assert (np.diff(times_s) > 0).all()


def test_a_folder_is_read_in_natural_order(tmp_path):
    folder = write_pictures(tmp_path / "in", ["f2.png", "F9.JPG", "f10.png", "f100.bmp"])
    (folder / "._f1.png").write_bytes(b"a resource fork")
    pictures = open_recording(folder, fps=4).pictures()
    assert [(number_of(picture.bgr), picture.time_s) for picture in pictures] == [
        (0, 0),
        (1, 0.25),
        (2, 0.5),
        (3, 0.75),
    ]


def test_names_that_are_stamps_are_ordered_as_numbers(tmp_path):
    folder = write_pictures(tmp_path / "in", ["9.95.png", "10.png", "10.05.png", "10.1.png", "10.15.png"])
    assert [number_of(picture.bgr) for picture in open_recording(folder, fps=20).pictures()] == [0, 1, 2, 3, 4]


def test_a_damaged_frame_is_skipped_but_counted(tmp_path):
    folder = write_pictures(tmp_path / "in", ["0.png", "1.png", "2.png"])
    (folder / "1.png").write_bytes(b"")
    recording = open_recording(folder, fps=1)
    assert [picture.frame for picture in recording.pictures()] == [0, 2]
    assert "1.png" in recording.warnings[0]


@pytest.mark.parametrize(("span_s", "frames"), [(20, [0, 4, 8, 12, 16, 20]), (600, [0, 6, 12, 18, 24]), (0, [0])])
def test_samples_spread_over_the_span_and_only_they_are_decoded(tmp_path, monkeypatch, span_s, frames):
    folder, decoded = write_pictures(tmp_path / "in", [f"{k}.png" for k in range(30)]), []
    monkeypatch.setattr(image_folder, "_read", lambda file: decoded.append(int(file.stem)) or numbered(0))
    assert [picture.frame for picture in open_recording(folder, fps=1).samples(span_s, 5)] == frames
    assert sorted(set(decoded)) == frames


def test_what_is_no_recording_is_named(tmp_path):
    (tmp_path / "notes.txt").write_text("Traffic count, Monday\n" * 200)
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "nothing").mkdir()
    write_pictures(tmp_path / "in", ["0.png"])
    causes = {
        "gone.mp4": "does not exist",
        "notes.txt": "video",
        "empty.mp4": "0 bytes",
        "in": "--fps",
        "nothing": "no images",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            open_recording(tmp_path / name)


def test_written_video_is_h264_with_true_times_and_colours_at_odd_sizes(tmp_path):
    times_s = [5.0, 5.04, 5.3, 5.31]
    with VideoWriter(tmp_path / "a.mp4", 25) as writer:
        for time_s in times_s:
            writer.write(np.full((33, 47, 3), (30, 120, 200), np.uint8), time_s)
    with av.open(str(tmp_path / "a.mp4")) as container:
        assert container.streams.video[0].codec_context.name == "h264"
    pictures = list(open_recording(tmp_path / "a.mp4").pictures())
    assert [5 + picture.time_s for picture in pictures] == pytest.approx(times_s)
    assert pictures[0].bgr.shape == (34, 48, 3)
    assert np.abs(pictures[0].bgr - np.array([30, 120, 200])).max() <= 5


def test_reading_ahead_keeps_the_order_and_the_place_of_an_error():
    def items():
        yield from range(9)
        raise InputError("the tenth")

    seen = []
    with pytest.raises(InputError, match="the tenth"):
        seen.extend(read_ahead(items()))
    assert seen == list(range(9))


def test_reading_ahead_is_bounded_and_ends_with_its_reader():
    made, threads = [], threading.active_count()
    ahead = read_ahead((made.append(k) or k for k in range(1000)), depth=3)
    assert next(ahead) == 0
    ahead.close()
    assert len(made) <= 4
    assert threading.active_count() == threads
