"""What hindsight makes of a stream of vehicles, in small simulated scenes with exact truth."""

from functools import lru_cache

import numpy as np
import pytest
from scene_runs import (
    FAR_LANE,
    NEAR_LANE,
    ONE_CAR,
    pictures_of,
    run_of,
    scene_of,
    tracked,
)

from trafftrack_ros.settings import HindsightSettings
from trafftrack_ros.simulation.drive import Drive

STREAM = scene_of(
    [
        Drive("van", FAR_LANE, 2.5, -17, "white"),
        *(Drive("sedan", NEAR_LANE, 10, -20 - 30 * k, paint) for k, paint in enumerate(["red", "blue", "green"])),
    ],
    11,
    fps=15,
)


WINDOWS = {"whole": {}, "4 s": {"window_s": 4}, "2 MB": {"megabytes": 2}}
"""These small pictures fill 2 MB as soon as full-sized ones fill the least memory that the setting allows."""
every_window = pytest.mark.parametrize("window", WINDOWS)


@lru_cache
def revised(window):
    hindsight = HindsightSettings.model_construct(**WINDOWS[window])
    return tracked(STREAM, pictures_of(STREAM), hindsight=hindsight)


@every_window
def test_hindsight_gives_one_snapshot_a_picture_in_order(window):
    assert [(s.frame, s.time_s) for s in revised(window).snapshots] == [
        (k, k / STREAM.fps) for k in range(STREAM.frames)
    ]


@every_window
def test_hindsight_keeps_each_vehicle_whole_whatever_its_window(window):
    revised(window).assert_one_track_each(1, 2, 3, 4)
    assert (revised(window).rows.groupby("id").frame.diff().dropna() == 1).all()


@pytest.mark.parametrize("window", ["whole", "4 s"])
def test_hindsight_gives_a_vehicle_one_size_and_class(window):
    tracks = revised(window).rows.groupby("id")
    assert (tracks["class"].nunique() == 1).all()
    assert tracks[["length_m", "width_m", "height_m"]].agg(np.ptp).to_numpy().max() < 0.01


def test_hindsight_finds_a_vehicle_before_the_causal_tracker_does():
    offline, causal = (run_of(ONE_CAR, causal=causal) for causal in (False, True))
    assert offline.on(1).frame.min() < causal.on(1).frame.min()
