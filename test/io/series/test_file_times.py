import re
import shutil
import struct
from datetime import datetime, timezone
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
from small_inputs import number_of, numbered, write_pictures

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.series.file_times import named_start
from trafftrack_ros.io.video.writer import VideoWriter

START_S = int(datetime(2025, 6, 3, 8, 30, tzinfo=timezone.utc).timestamp())


def scene(frame, view=0):
    """A block moves a pixel a frame over a patchy road."""
    road = np.random.default_rng(view).integers(0, 160, (8, 12, 3), np.uint8)
    bgr = cv2.resize(road, (96, 64), interpolation=cv2.INTER_NEAREST)
    bgr[20:40, frame : frame + 12] = 255
    return bgr


def clip(path, frames, view=0, tags=None):
    """At 10 frames a second."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w", options={"movflags": "use_metadata_tags"}) as container:
        container.metadata.update(tags or {})
        stream = container.add_stream("h264", 10, {"qp": "12", "g": "8"})
        stream.width, stream.height = 96, 64
        for index, frame in enumerate(frames):
            image = av.VideoFrame.from_ndarray(scene(frame, view), format="bgr24")
            image.pts, image.time_base = index, Fraction(1, 10)
            container.mux(stream.encode(image))
        container.mux(stream.encode(None))
    return path


def shown(pictures):
    return [(one.frame, round(one.time_s, 3), int(np.argmax(one.bgr[30, :, 1] > 215))) for one in pictures]


@pytest.mark.parametrize(
    ("name", "after_s", "is_local"),
    [
        ("2025-06-03/08/road/30.00.mp4", 0, False),
        ("2025-06/03/08/road/30.07.mp4", 7, True),
        (f"road-{START_S}.25-k3j9x1.mp4", 0.25, False),
        (f"{START_S}250.mp4", 0.25, False),
        (f"{START_S}250000000.mp4", 0.25, False),
        (f"2025060308/30M00S_{START_S}.mp4", 0, False),
        ("ch01_20250603083000.mp4", 0, True),
        ("192.168.1.64_01_20250603083000250_TIMING.mp4", 0.25, True),
        ("NVR_ch2_main_20250603083000_20250603090000.dav", 0, True),
        ("2025-06-03/001/dav/08/08.30.00-08.45.00[R][0@0][0].dav", 0, True),
        ("RecM02_DST20250603_083000_083100_6732828_983366.mp4", 0, True),
        ("20250603_083000_B4F5.mkv", 0, True),
        ("2025_0603_083000_001F.MP4", 0, True),
        ("250603_083000_001_FH.MP4", 0, True),
        ("NO20250603-083000-000123F.mp4", 0, True),
        ("PXL_20250603_083000250.mp4", 0.25, False),
        ("OTCamera07_FR20_2025-06-03_08-30-00.h264", 0, True),
        ("road 2025-6-3 8-30-7.mp4", 7, True),
        ("2025-06-02 at 8.30.00 PM.mov", -43200, True),
        ("2025-06-03T10:30:00+02:00.mkv", 0, False),
        ("20250603T083000Z.mp4", 0, False),
        ("13.06.2025 08.30.00.mp4", 864000, True),
        ("2025/06/03/083000.mp4", 0, True),
    ],
)
def test_a_start_is_read_as_recorders_write_it(name, after_s, is_local):
    start = named_start(Path("/footage", name))
    assert (start.ns, start.is_local) == (START_S * 10**9 + round(after_s * 1e9), is_local)


@pytest.mark.parametrize(
    "name",
    ["1000012345.mp4", "2025060308.mp4", "2025-06-03/000001.mp4", "03-06-2025_08-30-00.mp4", "00000000123000000.mp4"],
)
def test_a_counter_or_a_doubtful_date_is_no_start(name):
    assert named_start(Path("/footage", name)) is None


@pytest.mark.parametrize(
    "names",
    [
        ["2025-06-03/08/road/59.57.mp4", "2025-06-03/08/road/59.58.mp4", "2025-06-03/09/road/20.00.mp4"],
        ["23.59.57-23.59.58[R].mp4", "23.59.58-00.00.00[R].mp4", "00.20.00-00.20.02[R].mp4"],
        ["9_20250603085957.mp4", "10_20250603085959.mp4", "1_20250603092000.mp4"],
    ],
)
def test_a_gap_is_kept_and_names_in_whole_seconds_make_none(tmp_path, names):
    for k, name in enumerate(names):
        clip(tmp_path / name, range(15 * k, 15 * k + 15))
    series = open_recording(str(tmp_path))
    truth = [(k, round(k / 10 + 1200 * (k >= 30), 3), k) for k in range(45)]
    assert shown(series.pictures()) == truth
    assert series.duration_s == pytest.approx(1204.5)
    assert float(re.search(r"1 gap of (\S+) s", series.warnings[0])[1]) == pytest.approx(1200, abs=1)
    series.from_s = 100
    assert shown(series.samples(60, 5))[0] == truth[30]


@pytest.mark.parametrize(("stated", "first"), [("2.0", 20), ("2", 26), ("1", 12), ("4", 40), ("0", 0)])
def test_an_overlap_is_read_once_and_placed_by_its_frames(tmp_path, stated, first):
    clip(tmp_path / f"road-{START_S}-aaaaaa.mp4", range(50))
    clip(tmp_path / f"road-{START_S // 10}{stated}-bbbbbb.mp4", range(first, 80))
    series, truth = open_recording(tmp_path), [(k, k / 10, k) for k in range(80)]
    assert shown(series.pictures()) == truth
    assert (series.start_ns, series.start_is_local) == (START_S * 10**9, False)
    assert set(shown(series.samples(60, 8))) <= set(truth)
    assert [still.time_s for still in series.stills([1.0, 6.0])] == pytest.approx([1, 6], abs=0.35)
    series.from_s = 5.5
    assert shown(series.pictures()) == truth[55:]


def test_a_copy_counts_once_and_chapters_with_one_time_follow_on(tmp_path):
    first = clip(tmp_path / "20250603_083000_001.mp4", range(20))
    clip(tmp_path / "20250603_083000_002.mp4", range(20, 40))
    shutil.copy(first, tmp_path / "20250603_083000_001 (1).mp4")
    series = open_recording(tmp_path)
    assert shown(series.pictures()) == [(k, k / 10, k) for k in range(40)]
    assert "overlap by 2.0 s" in series.warnings[0]


def test_gopro_chapters_come_before_the_next_recording(tmp_path):
    for k, name in enumerate(["GH010007.MP4", "GH020007.MP4", "GH010008.MP4"]):
        clip(tmp_path / name, range(5 * k, 5 * k + 5))
    assert shown(open_recording(tmp_path).pictures()) == [(k, k / 10, k) for k in range(15)]


@pytest.mark.parametrize(("tags", "start_s"), [({}, 0), ({"com.android.version": "14"}, -2)])
def test_creation_times_order_and_place_videos(tmp_path, tags, start_s):
    clip(tmp_path / "b.mp4", range(20), tags=tags | {"creation_time": "2025-06-03T08:30:00Z"})
    clip(tmp_path / "a.mp4", range(20, 40), tags=tags | {"creation_time": "2025-06-03T08:31:00Z"})
    series = open_recording(tmp_path)
    assert shown(series.pictures())[19:21] == [(19, 1.9, 19), (20, 60, 20)]
    assert series.start_ns == (START_S + start_s) * 10**9


def test_the_times_of_an_export_drop_no_footage(tmp_path):
    for k in range(2):
        clip(tmp_path / f"part{k}.mp4", range(35 * k, 35 * k + 35), tags={"creation_time": f"2025-06-03T08:30:0{k}Z"})
    series = open_recording(tmp_path)
    assert shown(series.pictures()) == [(k, k / 10, k) for k in range(70)]
    assert "export" in series.warnings[0]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["ch01_20250603083000", "ch02_20250603090000"], "several cameras"),
        (["2025-06-03/08/road/30.00", "2025-06-03/08/yard/40.00"], "several cameras"),
        (["20250603_083000_NF", "20250603_083000_NR"], "several cameras"),
        (["20250603_083000_1", "20250603_083000_2"], "different views"),
        (["cam1_001", "cam2_001"], "several cameras"),
        (["20000101_083000", "20250603_083000"], "9285 days after"),
        (["north/a", "south/a"], "subfolders"),
        (["20250603_083000", "20250603_083100", "extra"], "extra.mp4 has no time"),
    ],
)
def test_a_folder_that_is_not_one_cameras_recording_is_refused(tmp_path, names, cause):
    for view, name in enumerate(names):
        clip(tmp_path / f"{name}.mp4", range(20), view)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path)


def test_named_videos_keep_the_given_order_against_their_names(tmp_path):
    late, early = (clip(tmp_path / f"20250603_08{minute}00.mp4", range(5)) for minute in (40, 30))
    series = open_recording(str(late), later=[str(early)])
    assert (series.files, series.duration_s) == ([late, early], pytest.approx(1))
    assert "order" in series.warnings[0]
    assert open_recording(early, later=[late]).duration_s == pytest.approx(600.5)


@pytest.mark.parametrize("fps", [None, 8])
@pytest.mark.parametrize(
    "name",
    [
        lambda k, s: f"{START_S * 10**9 + round(s * 1e9)}.png",
        lambda k, s: f"{START_S + s}.png",
        lambda k, s: f"20250603_0830{int(s):02}_{round(s % 1 * 1000):03}.png",
        lambda k, s: f"20250603_0830{int(s):02}_{k}.png",
    ],
)
def test_frames_are_timed_by_their_names_with_their_gap(tmp_path, name, fps):
    times_s = [k / 8 + 30 * (k >= 18) for k in range(3, 29)]
    folder = open_recording(write_pictures(tmp_path / "in", [name(*pair) for pair in enumerate(times_s)]), fps)
    pictures = list(folder.pictures())
    assert [number_of(one.bgr) for one in pictures] == list(range(26))
    assert [folder.start_ns / 1e9 - START_S + one.time_s for one in pictures] == pytest.approx(times_s, abs=1e-3)
    assert "1 gap" in folder.warnings[0]


def test_a_given_rate_that_contradicts_the_names_rules_with_a_warning(tmp_path):
    folder = open_recording(write_pictures(tmp_path / "in", [f"{START_S}{k}00.png" for k in range(5)]), 25)
    assert [one.time_s for one in folder.pictures()] == pytest.approx(np.arange(5) / 25)
    assert "give 10 a second" in folder.warnings[0]


@pytest.mark.parametrize("name", ["20250603_{:04}.png", "20250603_{:06}.png", "frame_{:06}.png"])
@pytest.mark.parametrize("numbers", [range(101, 110), range(130, 175, 5)])
def test_a_counter_beside_a_date_is_no_time(tmp_path, name, numbers):
    folder = open_recording(write_pictures(tmp_path / "2025-06-03", map(name.format, numbers)), 10)
    assert [one.time_s for one in folder.pictures()] == pytest.approx(np.arange(9) / 10)
    assert (folder.start_ns, folder.warnings) == (0, [])


def test_missing_numbers_keep_their_time(tmp_path):
    numbers = [*range(18), *range(110, 114)]
    folder = open_recording(write_pictures(tmp_path / "in", [f"f{k}.png" for k in numbers]), 10)
    assert [one.time_s for one in folder.pictures()] == pytest.approx(np.divide(numbers, 10))
    assert "92 images are missing" in folder.warnings[0]


def test_exif_orders_and_times_frames_whose_counter_wraps(tmp_path):
    for k, name in enumerate(["IMG_9998", "IMG_9999", "IMG_0001"]):
        rows = struct.pack("<HHII HHII HHI4s", 0x9003, 2, 20, 68, 0x9011, 2, 7, 88, 0x9291, 2, 3, b"%d0" % (2 * k))
        tiff = b"II*\0" + struct.pack("<IHHHIIIH", 8, 1, 0x8769, 4, 1, 26, 0, 3) + rows + bytes(4)
        exif = b"Exif\0\0" + tiff + b"2025:06:03 10:30:00\0+02:00\0"
        jpeg = cv2.imencode(".jpg", numbered(k))[1].tobytes()
        segment = b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif
        (tmp_path / f"{name}.jpg").write_bytes(jpeg[:2] + segment + jpeg[2:])
    folder = open_recording(tmp_path)
    assert [(number_of(one.bgr), one.time_s) for one in folder.pictures()] == [(0, 0), (1, 0.2), (2, 0.4)]
    assert (folder.start_ns, folder.start_is_local) == (START_S * 10**9, False)


@pytest.mark.parametrize(
    ("tags", "warned"),
    [
        ({"com.android.capture.fps": "1.0"}, True),
        ({"comment": "TimeLapse"}, True),
        ({"com.android.capture.fps": "10"}, False),
    ],
)
def test_a_time_lapse_is_noticed_by_its_tag(tmp_path, tags, warned):
    video = clip(tmp_path / "a.mp4", range(3), tags=tags)
    assert ("time-lapse" in "".join(open_recording(video).warnings)) == warned
    assert not open_recording(video, fps=1).warnings


def test_the_flag_of_wide_pixels_and_a_local_start_are_told_of_a_video_and_its_folder(tmp_path):
    with VideoWriter(tmp_path / "20250603_083000.mp4", 10, pixel_aspect=2) as writer:
        writer.write(scene(0), 0)
    for recording in map(open_recording, (tmp_path, tmp_path / "20250603_083000.mp4")):
        assert (recording.pixel_aspect, recording.start_ns, recording.start_is_local) == (2, START_S * 10**9, True)
        assert recording.first_picture().bgr.shape == (64, 96, 3)
