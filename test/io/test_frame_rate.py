import numpy as np
import pytest
from small_inputs import BagMaker, write_video

from trafftrack_ros.data import Picture
from trafftrack_ros.io.frame_rate import RateWatch
from trafftrack_ros.io.recording import open_recording

FRAMES = np.arange(200)
RANDOM = np.random.default_rng(0).random(200)


def findings(times_s, places=FRAMES, header_fps=None):
    watch = RateWatch("a.mp4", header_fps)
    for frame, (time_s, place) in enumerate(zip(times_s, places, strict=False)):
        bgr = np.zeros((40, 420, 3), np.uint8)
        bgr[10:30, 2 * place : 2 * place + 12] = 200
        watch.note(Picture(frame, time_s, bgr))
    return " ".join(message for _, message in watch.findings())


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((FRAMES / 2,), "only 2 a second"),
        ((FRAMES[FRAMES % 4 != 1] / 30,), "25 % of the frames of a.mp4 are missing"),
        ((np.cumsum(0.02 + 0.1 * RANDOM),), "variable frame rate"),
        ((np.cumsum(np.where(FRAMES < 170, 0.04, 0.52)),), "Tracking needs 5"),
        ((FRAMES / 15, FRAMES, 25), "states a frame rate of 25 a second, but its stamps give 15"),
        ((FRAMES / 30, FRAMES // 2), "50 % of the frames of a.mp4 repeat"),
        ((FRAMES / 25, FRAMES // 25), "only 1 a second"),
    ],
)
def test_a_broken_rate_is_named(arguments, text):
    assert text in findings(*arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        (FRAMES / 5, FRAMES, 5),
        (np.round(FRAMES / 29.97, 3), FRAMES, 30),
        (FRAMES / 30 + 0.008 * RANDOM,),
        (FRAMES / 25 + 600 * (FRAMES > 90),),
        (FRAMES / 25, np.where(FRAMES // 40 % 2, 0, FRAMES)),
    ],
)
def test_rounding_jitter_a_gap_and_an_empty_road_are_no_broken_rate(arguments):
    assert not findings(*arguments)


def test_videos_and_bags_warn_even_if_the_pass_is_left_early(tmp_path):
    video = open_recording(write_video(tmp_path / "a.mp4", range(0, 12000, 1000)))
    pictures = video.pictures()
    for _ in range(8):
        next(pictures)
    pictures.close()
    assert "only 1 a second" in video.warnings[0]
    bag = open_recording(BagMaker().pictures("/eye", [k / 20 for k in range(37) if k % 4 != 1]).write(tmp_path))
    list(bag.pictures())
    assert "25 % of the frames" in bag.warnings[0]
