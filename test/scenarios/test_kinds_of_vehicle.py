"""Buses, lorries, riders and people, in small simulated scenes with exact truth."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scene_runs import (
    NEAR_LANE,
    ONCOMING,
    SIDE_VIEW,
    both_modes,
    pictures_of,
    run_of,
    scene_of,
    snapshots_of,
    tracked,
)

from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.route import Route
from trafftrack_ros.simulation.scene import roadside_camera

WIDE_VIEW = roadside_camera((384, 216), (-8, -30, 15), (0, 0, 1), 64)


BUS = scene_of([Drive("bus", NEAR_LANE, 9, -23, "blue")], 5)
LONG_LORRY = scene_of([Drive("articulated", NEAR_LANE, 12, -32, "white")], 4.5, fps=15, camera=WIDE_VIEW)


@both_modes
def test_a_bus_is_one_track_of_class_bus(causal):
    run = run_of(BUS, causal=causal)
    run.assert_one_track_each(1, most_off_m=0.8)
    whole = run.on(1).query("visible > 0.99")
    assert (whole["class"] == "bus").mean() > 0.8
    assert (whole.length_m - whole.length_m_true).abs().median() < 0.8


@pytest.mark.parametrize(("kind", "paint", "expected"), [("bus", "blue", "bus"), ("lorry", "grey", "truck")])
def test_a_long_vehicle_that_enters_slowly_outgrows_the_van_that_it_first_seems(kind, paint, expected):
    run = run_of(scene_of([Drive(kind, NEAR_LANE, 4.5, -19, paint)], 5, fps=12), causal=False)
    run.assert_one_track_each(1)
    assert set(run.rows["class"]) == {expected}


@both_modes
def test_a_lorry_of_16_m_is_one_track_of_class_truck(causal):
    run = run_of(LONG_LORRY, causal=causal)
    run.assert_one_track_each(1, most_off_m=1)
    assert run.on(1).query("visible > 0.99")["class"].mode()[0] == "truck"


@pytest.mark.parametrize("turn_deg", [0, 70])
def test_an_articulated_lorry_is_one_track(turn_deg):
    """A tractor and a trailer, 16.5 m together, that follow one route, each with its own heading."""
    route = Route(-6, -4, 0, ((22, turn_deg),))
    drives = [Drive("box_van", route, 7, -23, "red", 0), Drive("bus", route, 7, -30.15, "white", 0)]
    run = tracked(scene_of(drives, 7.5, fps=12, camera=WIDE_VIEW, roads=(Road(route),)))
    assert run.rows.id.nunique() == 1
    in_view = run.truth.query("id == 2 and visible > 0.8").frame
    assert in_view.isin(run.rows.frame).mean() > 0.9


QUEUE = [Drive("bus", NEAR_LANE, 4, -32, "blue", 0), Drive("sedan", NEAR_LANE, 4, -42, "red", 0)]
TAILGATED = scene_of(QUEUE, 12, fps=10, camera=WIDE_VIEW)
"""1.5 m apart, at 14 km/h."""


@both_modes
def test_a_car_close_behind_a_bus_in_slow_traffic_is_a_track_of_its_own(causal):
    run = run_of(TAILGATED, causal=causal)
    assert len(run.ids(2)) == 1
    assert not run.ids(1) & run.ids(2)
    assert run.held(1, from_s=7) == run.held(2, from_s=7) == 1


RIDER = scene_of([Drive("two_wheeler", NEAR_LANE, 9, -16, "red")], 3.5)


@both_modes
def test_a_two_wheeler_is_tracked(causal):
    run_of(RIDER, causal=causal).assert_one_track_each(1, least_held=0.7)


@both_modes
def test_a_two_wheeler_is_of_class_motorcycle(causal):
    assert run_of(RIDER, causal=causal).on(1)["class"].mode()[0] == "motorcycle"


WALKERS = scene_of([], 6, fps=15)


@both_modes
def test_people_who_walk_across_the_road_give_no_vehicle(causal):
    pictures = [replace(picture, bgr=picture.bgr.copy()) for picture in pictures_of(WALKERS)]
    clothes = np.random.default_rng(0).integers(0, 255, (3, 5, 3)).tolist()
    ways = [(-7 - 5j, 1.4), (2 - 6j, 1.3j), (6 + 3j, -1.1 - 0.8j)]
    for picture in pictures:
        for (start, velocity), colours in zip(ways, clothes, strict=True):
            place = start + velocity * picture.time_s
            for k, colour in enumerate(colours):
                centre = SIDE_VIEW.project(np.array([place.real, place.imag, 0.2 + 0.35 * k]))
                cv2.circle(picture.bgr, (16 * centre).round().astype(int).tolist(), 16 * 4, colour, -1, cv2.LINE_AA, 4)
    assert not any(snapshot.vehicles for snapshot in snapshots_of(WALKERS.site, pictures, causal))


def test_vehicles_of_20_by_40_px_are_tracked():
    drives = [Drive("sedan", NEAR_LANE, 11, -26, "red"), Drive("hatchback", ONCOMING, 9, -27, "white")]
    run = tracked(scene_of(drives, 5, camera=roadside_camera((384, 216), (-5, -42, 22), (0, 0, 0), 52)))
    whole = run.truth.query("visible == 1")
    assert whole.width_px.median() <= 40
    assert whole.height_px.median() <= 20
    run.assert_one_track_each(1, 2)
    assert run.rows.off_kmh.median() < 1.5
