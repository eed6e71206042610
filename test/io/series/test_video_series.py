import numpy as np
import pytest
from small_inputs import cut, number_of, write_pictures, write_video

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.recording import open_recording

NAMES = ("cam_9", "cam_10", "CAM_11")


def write_series(folder, suffix=".mp4", codec="h264", **options):
    """Three files of 12 frames, at 10 a second."""
    return [write_video(folder / f"{name}{suffix}", range(0, 1200, 100), codec, 100, **options) for name in NAMES]


def keyed(pictures):
    return [(picture.frame, round(picture.time_s, 6), number_of(picture.bgr)) for picture in pictures]


@pytest.mark.parametrize(
    ("suffix", "fps"), [(".mp4", None), (".mp4", 5), (".mkv", None), (".ts", None), (".avi", None)]
)
def test_frames_and_times_run_on_through_a_folders_videos_from_any_start(tmp_path, suffix, fps):
    write_series(tmp_path, suffix)
    (tmp_path / "cam_9.jpg").write_bytes(b"a thumbnail")
    truth = [(frame, frame / (fps or 10), frame % 12) for frame in range(36)]
    for first in (0, 11, 12, 29):
        series = open_recording(tmp_path, fps)
        series.from_s = max(truth[first][1] - 0.03, 0)
        samples = keyed(series.samples(60, 6))
        assert keyed(series.pictures()) == truth[first:]
        assert samples[0] == truth[first]
        assert set(samples) <= set(truth)
        assert 4 <= len(samples) <= 8
        assert samples[-1][0] >= 28
        assert not series.warnings


def test_named_files_keep_their_order_and_give_stills(tmp_path):
    first = write_video(tmp_path / "z.mp4", [0, 100, 500, 600, 700])
    series = open_recording(first, later=write_series(tmp_path)[:2])
    assert keyed(series.pictures())[4:6] == [(4, 0.7, 4), (5, 0.8, 0)]
    assert [still.time_s for still in series.stills([0.0, 0.75, 2.0, 9.0])] == pytest.approx([0, 0.8, 2.0])
    series.from_s = 9
    with pytest.raises(InputError, match=r"its last is at 3\.10 s"):
        next(series.samples(60, 6))


def test_a_cut_off_file_keeps_its_time_and_an_unreadable_one_is_left_out(tmp_path):
    files = write_series(tmp_path, noise=19, movflags="faststart")
    cut(files[0], 0.4)
    files[2].write_bytes(b"")
    series = open_recording(tmp_path)
    assert [time_s for _, time_s, _ in keyed(series.pictures())[-12:]] == pytest.approx(1.2 + np.arange(12) / 10)
    assert "CAM_11.mp4" in series.warnings[0]
    assert "cam_9.mp4" in series.warnings[1]


def test_only_different_videos_follow_one_another(tmp_path):
    video, folder = write_video(tmp_path / "a.mp4", [0]), write_pictures(tmp_path / "in", ["0.png"])
    for later, cause in ((video, "twice"), (folder, "no video file"), (tmp_path / "b.mp4", "does not exist")):
        with pytest.raises(InputError, match=cause):
            open_recording(video, later=[later])
