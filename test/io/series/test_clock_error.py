from fractions import Fraction

import av
import numpy as np
import pytest

from trafftrack_ros.io.recording import open_recording


def clip(path, frames, stated_fps=10, stamped_fps=10, **tags):
    """A block moves two pixels a frame, and comes round again."""
    with av.open(str(path), "w") as container:
        container.metadata.update(tags)
        stream = container.add_stream("h264", stated_fps, {"qp": "12", "preset": "ultrafast"})
        stream.width, stream.height, stream.codec_context.time_base = 160, 64, Fraction(1, 1000)
        for index, frame in enumerate(frames):
            bgr = np.zeros((64, 160, 3), np.uint8)
            bgr[20:40, :16] = 255
            image = av.VideoFrame.from_ndarray(np.roll(bgr, 2 * frame, axis=1), format="bgr24")
            image.pts, image.time_base = round(1000 * index / stamped_fps), Fraction(1, 1000)
            container.mux(stream.encode(image))
        container.mux(stream.encode(None))
    return path


@pytest.mark.parametrize(("stamped_fps", "error"), [(10, 0), (8, 0), (12, 0.2)])
def test_stamps_that_outrun_the_header_count_as_an_error(tmp_path, stamped_fps, error):
    video = open_recording(clip(tmp_path / "a.mkv", range(30), stamped_fps=stamped_fps))
    assert video.clock_error() == pytest.approx(error, abs=0.01)
    assert any("states a frame rate of 10" in text for text in video.warnings) == bool(error)
    assert open_recording(video.path, fps=10).clock_error() == 0


def test_a_time_lapse_has_no_true_times_and_a_bare_stream_none_at_all(tmp_path):
    assert open_recording(clip(tmp_path / "a.mkv", range(3), comment="timelapse")).clock_error() > 0.25
    assert open_recording(clip(tmp_path / "a.h264", range(3))).clock_error() is None


@pytest.mark.parametrize(("period_s", "frames_apart", "error"), [(4, 40, 0), (8, 40, 1), (8, 70, 0)])
def test_files_that_follow_on_but_begin_too_late_show_a_wrong_rate(tmp_path, period_s, frames_apart, error):
    for number in range(3):
        first = number * frames_apart
        clip(tmp_path / f"20250603_1030{number * period_s + 1:02d}.mp4", range(first, first + 40))
    series = open_recording(tmp_path)
    assert series.clock_error() == pytest.approx(error, abs=0.03)
    assert any("give --fps 5." in text for text in series.warnings) == bool(error)
    assert open_recording(tmp_path, fps=40 / period_s).clock_error() == 0
