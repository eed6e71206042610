"""Lamps, their light on the road and their reflections, in small simulated scenes with exact truth."""

import pytest
from scene_runs import ALONG_VIEW, NEAR_LANE, ONCOMING, scene_of, tracked

from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.rendering.night import Night

DIM = (0.15, 0.15, 0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"night": Night(ambient=DIM)},
        {"night": Night(ambient=DIM), "wetness": 1},
        {"night": Night(daylight=((0, 1), (4, 0)), ambient=DIM)},
    ],
    ids=["dry", "wet", "nightfall"],
)
def test_two_cars_are_counted_and_their_light_is_not(options):
    drives = [Drive("sedan", ONCOMING, 12, start_m=-50, paint="red"), Drive("suv", NEAR_LANE, 10, start_m=-35)]
    run = tracked(scene_of(drives, 5, camera=ALONG_VIEW, sunshine=0, **options))
    run.assert_one_track_each(1, 2, least_held=0.7, most_off_m=1.0)
    assert run.rows.off_kmh.median() < 2
