"""Borders, masts, sun and shade, in small simulated scenes with exact truth."""

from dataclasses import replace

import numpy as np
import pytest
from scene_runs import (
    NEAR_LANE,
    ONCOMING,
    ONE_CAR,
    SIDE_VIEW,
    both_modes,
    pictures_of,
    run_of,
    scene_of,
    tracked,
)

from trafftrack_ros.data import UNSEEN
from trafftrack_ros.geometry.sun import shadow_cast, sun_direction
from trafftrack_ros.initialization.initializer import Initializer
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.settings import Settings
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.furniture import Mast
from trafftrack_ros.tracking.tracker import Tracker


def foregrounds_of(scene, site):
    """Of a causal run."""
    settings, vehicles = Settings(), ()
    segmenter = Segmenter(site, settings.segmentation)
    initializer, tracker = Initializer(settings.initialization), Tracker(settings.tracking)
    for picture in pictures_of(scene):
        foreground = segmenter.step(picture, vehicles)
        vehicles = tracker.step(foreground, initializer.step(foreground, vehicles)).vehicles
        yield foreground


@both_modes
def test_a_vehicle_cut_by_the_border_gets_no_jump_in_speed(causal):
    rows = run_of(ONE_CAR, causal=causal).on(1)
    cut = rows[rows.visible < 0.9]
    assert len(cut) >= 5
    assert cut.off_kmh.max() < (4 if causal else 2)


MAST = Mast(-1.5, -7, width_m=0.9)
MAST_MIDDLE = np.array([MAST.x_m, MAST.y_m, 3.0])
BEHIND_MAST = scene_of(
    [Drive(name, NEAR_LANE, 10, -18 - 10 * k, "red") for k, name in enumerate(["sedan", "suv", "estate", "hatchback"])],
    6.5,
    furniture=[MAST],
)


def test_vehicles_pass_behind_a_mast_that_the_site_gives():
    corners = [(MAST.x_m + side * 0.5, MAST.y_m, z) for side, z in ((-1, 0), (1, 0), (1, 8), (-1, 8))]
    outline = tuple(map(tuple, SIDE_VIEW.project(np.array(corners)).tolist()))
    run = tracked(BEHIND_MAST, pictures_of(BEHIND_MAST), replace(BEHIND_MAST.site, occluders_px={"mast": outline}))
    run.assert_one_track_each(1, 2, 3, 4)
    assert run.rows.query("visible > 0.5").off_kmh.max() < 2


def test_vehicles_pass_behind_a_mast_that_is_not_given():
    run = run_of(BEHIND_MAST)
    run.assert_one_track_each(1, 2, 3, 4)
    assert run.rows.query("visible > 0.5").off_kmh.max() < 2


def test_a_mast_is_learned_from_the_vehicles_that_pass_behind_it():
    *_, foreground = foregrounds_of(BEHIND_MAST, BEHIND_MAST.site)
    unseen = foreground.vehicle_llr == UNSEEN
    (x, y), (lane_x, lane_y) = foreground.view.project(np.array([MAST_MIDDLE, (-7, -1.75, 0.7)])).round().astype(int)
    assert unseen[y - 2 : y + 3, x - 2 : x + 3].mean() > 0.8
    assert unseen[lane_y - 5 : lane_y + 5, lane_x - 20 : lane_x + 20].mean() < 0.05


TWO_WAY = scene_of([Drive("suv", NEAR_LANE, 8, -18, "red"), Drive("van", ONCOMING, 8, -26, "white")], 4.5)


@pytest.mark.parametrize("hour", [8, 17])
def test_the_sun_is_found_from_the_shadows_with_no_place_and_time(hour):
    scene = replace(TWO_WAY, start_time=TWO_WAY.start_time.replace(hour=hour))
    casts = [f.cast for f in foregrounds_of(scene, replace(scene.site, origin=None, start_time=None))]
    found, true = np.median(casts[-30:], axis=0), shadow_cast(sun_direction(scene.origin, scene.start_time))
    assert np.linalg.norm(found - true) < 0.35 * np.linalg.norm(true)


OVERCAST = replace(TWO_WAY, sunshine=0.0)


@pytest.mark.parametrize("sun_known", [True, False])
def test_no_shadow_is_cast_under_cloud(sun_known):
    site = OVERCAST.site if sun_known else replace(OVERCAST.site, origin=None, start_time=None)
    assert not np.any([f.cast for f in foregrounds_of(OVERCAST, site)][-30:])


def test_the_dark_ground_under_a_vehicle_does_not_pull_it_towards_the_camera():
    rows = run_of(OVERCAST).rows.query("visible > 0.99")
    assert set(rows.vehicle) == {1, 2}
    assert (rows.y_m - rows.y_m_true).groupby(rows.vehicle).median().abs().max() < 0.15


def test_a_vehicle_drives_through_a_buildings_shade():
    """In the shade there is only the sky's light, as in a darker picture of the same scene under cloud."""
    sunny = replace(ONE_CAR, start_time=ONE_CAR.start_time.replace(hour=8))
    pictures = list(sunny.pictures())
    for picture, cloudy in zip(pictures, replace(sunny, sunshine=0.0, gain=0.7).pictures(), strict=True):
        picture.bgr[:, 130:290] = cloudy.bgr[:, 130:290]
    run = tracked(sunny, pictures)
    run.assert_one_track_each(1)
    assert run.on(1).off_m.max() < 0.6
    assert run.on(1).off_kmh.max() < 2
