"""Vehicles that hide, pass and merge with others, in small simulated scenes with exact truth."""

import numpy as np
import pytest
from scene_runs import (
    ALONG_VIEW,
    FAR_LANE,
    NEAR_LANE,
    ONCOMING,
    both_modes,
    run_of,
    scene_of,
)

from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.route import Route
from trafftrack_ros.simulation.scene import roadside_camera

OVERTAKEN = scene_of(
    [Drive("hatchback", FAR_LANE, 3, -9, "red"), Drive("lorry", NEAR_LANE, 5.4, -22, "white", variation=0)],
    10,
    fps=15,
    camera=roadside_camera((448, 192), (4, -30, 6), (4, 0, 1), 66),
)


@both_modes
def test_a_car_hidden_by_a_lorry_for_2_s_keeps_its_id(causal):
    run = run_of(OVERTAKEN, causal=causal)
    hidden = run.truth.query("id == 1 and visible < 0.15 and time_s < 8")
    assert np.ptp(hidden.time_s) >= 2
    assert len(run.ids(1)) == 1
    assert run.held(1, to_s=hidden.time_s.min()) > 0.2
    assert run.held(1, from_s=hidden.time_s.max(), least_visible=0.7) > 0.9
    # A causal track has only a sliver to go by as the car reappears, and may then stray towards the lorry. It must
    # not get onto the lorry's footprint, and must be back before the car is visible enough to be scored.
    strays = run.on(2)[run.on(2).id.isin(run.ids(1))]
    assert len(strays) <= (2 if causal else 0)
    assert (strays.outside_m > 0).all()
    assert strays.frame.isin(run.truth.query("id == 1 and visible < 0.4").frame).all()


KERB = Route(0, 0.6)
PASSES_PARKED = scene_of(
    [
        Drive("sedan", NEAR_LANE, 5, -27, "silver"),
        Drive("estate", KERB, [(1.5, 8), (4.5, 0)], -18, "silver"),
        Drive("hatchback", Route(0, -4.1), start_m=-4, paint="silver"),
        Drive("suv", KERB, start_m=12, paint="grey"),
    ],
    8,
    fps=15,
)


@both_modes
def test_a_car_that_passes_parked_cars_swaps_with_none(causal):
    """One of them has just been tracked to its place, and two have always stood there."""
    run = run_of(PASSES_PARKED, causal=causal)
    assert len(run.ids(1)) == len(run.ids(2)) == 1
    assert not run.ids(1) & (run.ids(2) | run.ids(3) | run.ids(4))
    assert run.held(1, least_visible=0.6) > 0.85
    assert run.held(2, from_s=5, least_visible=0.3) == 1


MERGED = {
    "abreast": scene_of([Drive("sedan", NEAR_LANE, 9, -19, "red"), Drive("van", KERB, 9, -18, "white")], 4),
    "nose to tail": scene_of(
        [Drive("sedan", ONCOMING, 11, -48, "grey"), Drive("suv", ONCOMING, 11, -54.5, "grey")], 6, camera=ALONG_VIEW
    ),
}


@both_modes
@pytest.mark.parametrize("name", MERGED)
def test_vehicles_that_enter_merged_are_split(name, causal):
    run_of(MERGED[name], causal=causal).assert_one_track_each(
        1, 2, least_held=0.5 if causal else 0.8, most_off_m=0.8, least_visible=0.5
    )
