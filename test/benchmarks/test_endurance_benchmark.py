import av
import numpy as np
import pandas as pd
import pytest
from small_inputs import number_of, write_video

from benchmarks.endurance import figures_of
from benchmarks.looping import write_looped
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.recording import open_recording

FRAMES = np.arange(0, 10_001, 100)


def test_growth_is_measured_between_the_second_tenth_and_the_last_without_start_up_and_report():
    cpu_s = 30 + np.interp(FRAMES, [0, 5000, 10_000], [0, 50, 125]) + 99 * (FRAMES == 10_000)
    mib = np.select([FRAMES < 1000, FRAMES < 5000, FRAMES < 10_000], [900, 400, 500], 900)
    figures = figures_of(pd.DataFrame({"frames": FRAMES, "cpu_s": cpu_s, "mib": mib}), 10_000)
    assert (figures["early_ms"], figures["late_ms"], figures["time_ratio"]) == (10, 15, 1.5)
    assert (figures["early_mib"], figures["late_mib"], figures["memory_ratio"]) == (400, 500, 1.25)


def test_a_run_with_one_checkpoint_a_tenth_is_refused():
    samples = pd.DataFrame({"frames": FRAMES // 1500 * 1500, "cpu_s": FRAMES / 100, "mib": 400})
    with pytest.raises(InputError, match="too short"):
        figures_of(samples, 10_000)


@pytest.mark.skipif(int(av.__version__.split(".")[0]) < 15, reason="under PyAV 14 the copy loses its first packet")
def test_a_looped_video_repeats_its_pictures_on_a_clock_that_runs_on(tmp_path):
    video = write_video(tmp_path / "short.mp4", range(0, 800, 100), tick_ms=100)
    assert write_looped(video, tmp_path / "long.mp4", 20) == 3
    pictures = list(open_recording(tmp_path / "long.mp4").pictures())
    assert [number_of(picture.bgr) for picture in pictures] == [*range(8)] * 3
    assert [picture.time_s for picture in pictures] == pytest.approx(np.arange(24) / 10)
