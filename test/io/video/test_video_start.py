"""A pass that begins late gives the frames, times and pixels of a pass from the start."""

import av
import numpy as np
import pytest
from small_inputs import write_pictures

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.recording import Recording, open_recording
from trafftrack_ros.io.video import decoder as video_decoder
from trafftrack_ros.io.video import packets as video_packets

CLOSED = {"x264-params": "keyint=20:scenecut=0"}
OPEN = {"x264-params": "keyint=20:scenecut=0:open-gop=1:b-adapt=0"}
SCENERY = np.random.default_rng(0).integers(0, 255, (32, 400, 3), np.uint8)


def write_pan(path, codec="h264", options=CLOSED, uneven=True, count=160):
    """At 10 frames a second, of which `uneven` leaves out a third."""
    kept = np.random.default_rng(1).random(count) > uneven / 3
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, 10, options, width=48, height=32)
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        for tick in np.flatnonzero(kept):
            frame = av.VideoFrame.from_ndarray(SCENERY[:, tick : tick + 48], format="bgr24")
            frame.pts = int(tick)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


@pytest.fixture
def decoded(monkeypatch):
    packets, decode = [], video_decoder.VideoDecoder._decoded
    monkeypatch.setattr(video_decoder.VideoDecoder, "_decoded", lambda *given: packets.append(1) or decode(*given))
    return packets


def keyed(pictures):
    return [(picture.frame, picture.time_s, hash(picture.bgr.tobytes())) for picture in pictures]


def check_late_passes(recording):
    whole = keyed(recording.pictures())
    for first in (1, 39, 40, 41, 77, len(whole) - 1):
        recording.from_s = whole[first][1] - 0.01 * (first % 2)
        assert keyed(recording.pictures()) == whole[first:]
        samples = keyed(recording.samples(60, 4))
        assert samples[0] == whole[first]
        assert set(samples) <= set(whole[first:])
        if first < 80:
            assert len(samples) >= 3
            assert samples[-1][1] > (whole[first][1] + whole[-1][1]) / 2 - 1.5


@pytest.mark.parametrize(
    ("name", "codec", "options", "fps"),
    [
        ("a.mp4", "h264", CLOSED, None),
        ("a.mp4", "h264", OPEN, None),
        ("a.mp4", "h264", OPEN, 7),
        ("a.mkv", "h264", OPEN, None),
        ("a.mkv", "h264", CLOSED, 7),
        ("a.ts", "h264", CLOSED, None),
        ("a.ts", "mpeg2video", {"g": "20", "bf": "2"}, None),
        ("a.avi", "mjpeg", {}, None),
        ("a.avi", "h264", {"x264-params": "keyint=20:bframes=0"}, None),
    ],
)
def test_a_late_pass_is_the_end_of_a_whole_one_and_decodes_little_else(tmp_path, decoded, name, codec, options, fps):
    recording = open_recording(write_pan(tmp_path / name, codec, options), fps)
    check_late_passes(recording)
    decoded.clear()
    assert len(list(recording.pictures())) == 1
    assert len(decoded) < 42
    assert ["% of the frames" in warning for warning in recording.warnings] == ([] if fps else [True])


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.avi", CLOSED), ("a.h264", CLOSED), ("a.mkv", {"x264-params": "keyint=20:intra-refresh=1:bframes=0"})],
)
def test_where_packets_do_not_tell_the_frames_a_late_pass_is_still_right(tmp_path, name, options):
    recording = open_recording(write_pan(tmp_path / name, options=options, uneven=False))
    whole = keyed(recording.pictures())
    recording.from_s = whole[81][1]
    assert keyed(recording.pictures()) == whole[81:]


def test_samples_read_no_further_than_their_span(tmp_path, monkeypatch):
    recording, stamps = open_recording(write_pan(tmp_path / "a.mp4", uneven=False)), []
    frames = video_decoder.VideoDecoder.frames
    monkeypatch.setattr(
        video_decoder.VideoDecoder, "frames", lambda *given: stamps.append(given[1].pts) or frames(*given)
    )
    assert [picture.frame for picture in recording.samples(8, 2)] == [0, 40]
    assert len(stamps) < 80


@pytest.mark.parametrize(("name", "threads", "from_s"), [("a.mp4", 1, 0), ("a.mkv", 3, 0), ("a.ts", 1, 4.25)])
def test_close_samples_are_those_of_a_whole_pass_though_fewer_frames_are_decoded(
    tmp_path, monkeypatch, name, threads, from_s
):
    recording = open_recording(write_pan(tmp_path / name, options=OPEN), threads=threads)
    recording.from_s = from_s
    recording.first_picture()
    frames, decode = [], video_decoder.VideoDecoder._decoded
    monkeypatch.setattr(
        video_decoder.VideoDecoder, "_decoded", lambda *given: (frames.append(1) or each for each in decode(*given))
    )
    samples, thinned = keyed(recording.samples(9, 17)), len(frames)
    assert samples == keyed(Recording.samples(recording, 9, 17))
    assert thinned < 0.9 * (len(frames) - thinned)
    assert not recording.warnings


def test_an_mp4_is_entered_alike_without_its_table(tmp_path, monkeypatch):
    monkeypatch.setattr(video_packets, "entry_by_index", lambda *_: None)
    check_late_passes(open_recording(write_pan(tmp_path / "a.mp4", options=OPEN)))


def test_a_late_pass_is_right_where_stamps_start_anew(tmp_path):
    path = write_pan(tmp_path / "a.ts", uneven=False, count=50)
    path.write_bytes(path.read_bytes() * 3)
    recording = open_recording(path)
    whole = keyed(recording.pictures())
    assert [frame for frame, _, _ in whole] == [*range(150)]
    assert [time_s for _, time_s, _ in whole] == pytest.approx(np.arange(150) / 10)
    for first in (45, 55, 85, 149):
        recording.from_s = whole[first][1]
        assert keyed(recording.pictures()) == whole[first:]


def test_a_start_past_the_end_is_named(tmp_path):
    for path in (write_pan(tmp_path / "a.mp4", uneven=False, count=60), write_pictures(tmp_path / "in", ["0.png"])):
        recording = open_recording(path, 10)
        recording.from_s = 90
        with pytest.raises(InputError, match=r"no frame from 90 s on: its last is at (5\.9|0\.0)0 s"):
            recording.first_picture()
