"""Sway, exposure, noise, and repeated or blind pictures, in small simulated scenes with exact truth."""

from dataclasses import replace

import numpy as np
import pytest
from scene_runs import (
    ONE_CAR,
    both_modes,
    pictures_of,
    run_of,
    tracked,
)

TROUBLES = {
    "sway": {"sway_px": 4},
    "exposure": {"gain": [(1.2, 1), (1.4, 1.35), (2.2, 1.35), (2.4, 0.75)]},
    "cloud": {"sunshine": [(1.2, 1), (1.7, 0)]},
    "5 frames a second": {"fps": 5},
}
TROUBLED = {name: replace(ONE_CAR, **change) for name, change in TROUBLES.items()}


@both_modes
@pytest.mark.parametrize("trouble", TROUBLES)
def test_a_car_is_held_at_its_speed_despite(trouble, causal):
    run = run_of(TROUBLED[trouble], causal=causal)
    run.assert_one_track_each(1, least_held=0.7 if causal else 0.9)
    assert run.on(1).off_kmh.median() < 1.5


NOISY = replace(ONE_CAR, noise=7)


@both_modes
def test_a_car_keeps_its_place_and_size_in_noise(causal):
    run = run_of(NOISY, causal=causal)
    run.assert_one_track_each(1, least_held=0.7)
    assert run.on(1)["class"].mode()[0] == "car"


PADDED = replace(ONE_CAR, fps=30, sensor_fps=20)


@both_modes
def test_repeated_frames_leave_the_speed_steady(causal):
    run = run_of(PADDED, causal=causal)
    assert [snapshot.frame for snapshot in run.snapshots] == list(range(PADDED.frames))
    run.assert_one_track_each(1, least_held=0.85)
    assert run.on(1, 1.3, 2.8).off_kmh.max() < (2 if causal else 1)


@both_modes
@pytest.mark.parametrize("level", [0, 255])
def test_a_car_keeps_its_id_through_a_blind_second(level, causal):
    pictures = [
        replace(picture, bgr=np.full_like(picture.bgr, level)) if 1.4 <= picture.time_s < 2.4 else picture
        for picture in pictures_of(ONE_CAR)
    ]
    run = tracked(ONE_CAR, pictures, causal=causal)
    run.assert_one_track_each(1, least_held=0.5)
    assert run.held(1, from_s=2.4) == 1
    assert run.on(1).off_m.max() < 1
