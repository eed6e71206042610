"""What traffic, weather and cameras do to a tracker, each in a small simulated scene with exact truth."""

import math
from dataclasses import replace
from functools import lru_cache

import cv2
import numpy as np
import pytest
from runs import (
    ALONG_VIEW,
    FAR_LANE,
    KMH,
    NEAR_LANE,
    ONCOMING,
    SIDE_VIEW,
    both_modes,
    failing,
    scene_of,
    snapshots_of,
    tracked,
)

from trafftrack_ros.data import UNSEEN
from trafftrack_ros.geometry.sun import shadow_cast, sun_direction
from trafftrack_ros.initialization.initializer import Initializer
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.settings import HindsightSettings, Settings
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.furniture import Mast
from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.route import Route
from trafftrack_ros.simulation.scene import roadside_camera
from trafftrack_ros.tracking.tracker import Tracker

ONE_CAR = scene_of([Drive("sedan", NEAR_LANE, 10, start_m=-18, paint="red")], 3.6)
WIDE_VIEW = roadside_camera((384, 216), (-8, -30, 15), (0, 0, 1), 64)


@lru_cache(maxsize=2)
def pictures_of(scene):
    return list(scene.pictures())


@lru_cache(maxsize=4)
def run_of(scene, causal=False):
    return tracked(scene, pictures_of(scene), causal=causal)


def foregrounds_of(scene, site):
    """Of a causal run."""
    settings, vehicles = Settings(), ()
    segmenter = Segmenter(site, settings.segmentation)
    initializer, tracker = Initializer(settings.initialization), Tracker(settings.tracking)
    for picture in pictures_of(scene):
        foreground = segmenter.step(picture, vehicles)
        vehicles = tracker.step(foreground, initializer.step(foreground, vehicles)).vehicles
        yield foreground


# Standing, creeping and reversing

LEAVES = scene_of([Drive("sedan", NEAR_LANE, [(3, 0), (6, 9)], start_m=-3, paint="blue")], 8)


@both_modes
def test_a_vehicle_that_stood_from_the_first_frame_is_tracked_when_it_leaves(causal):
    run = run_of(LEAVES, causal=causal)
    assert len(run.ids(1)) == 1
    assert run.held(1, from_s=5) > 0.9
    assert run.on(1, from_s=5).off_m.median() < 0.5


@both_modes
def test_a_vehicle_that_stood_from_the_first_frame_leaves_no_ghost(causal):
    run = run_of(LEAVES, causal=causal)
    assert len(run.on(0)) <= 2
    assert run.snapshots[-1].vehicles == ()


CREEPS = scene_of([Drive("hatchback", NEAR_LANE, [(1, 6), (3, 2 / KMH)], start_m=-17, paint="white")], 8, fps=15)


@both_modes
def test_a_car_that_slows_to_2_kmh_reads_2(causal):
    run = run_of(CREEPS, causal=causal)
    assert len(run.ids(1)) == 1
    assert run.held(1, from_s=4.5) == 1
    assert (KMH * run.on(1, from_s=4.5).speed_mps).between(1, 3).all()


def test_a_car_that_never_goes_faster_than_2_kmh_reads_2():
    run = tracked(scene_of([Drive("sedan", NEAR_LANE, 2 / KMH, start_m=-6, paint="red")], 24, fps=5))
    run.assert_one_track_each(1, least_held=0.7)
    assert (KMH * run.on(1).speed_mps).between(1, 3).mean() > 0.95


RED_LIGHT = scene_of(
    [Drive("estate", NEAR_LANE, [(1, 8), (4, 0), (49, 0), (52, 9)], start_m=-20, paint="silver")],
    53,
    fps=6,
    camera=roadside_camera((288, 162), (-6, -22, 10), (0, 0, 0.5), 58),
)


@both_modes
def test_a_car_waits_45_s_at_a_red_light_without_melting_or_drifting(causal):
    run = run_of(RED_LIGHT, causal=causal)
    run.assert_one_track_each(1, least_held=0.97)
    waiting = run.on(1, 6, 48)
    assert waiting.off_kmh.max() < 1
    assert math.hypot(np.ptp(waiting.x_m), np.ptp(waiting.y_m)) < 0.3


REVERSES = scene_of([Drive("sedan", NEAR_LANE, [(1.5, 8), (4, 0), (4.5, 0), (5.5, -2)], -18, "red")], 9, fps=15)


@both_modes
def test_a_reversing_car_keeps_its_heading_and_has_a_negative_speed(causal):
    run = run_of(REVERSES, causal=causal)
    run.assert_one_track_each(1, least_held=0.85)
    assert run.on(1, from_s=3).off_deg.max() < 10
    assert run.on(1, from_s=6).speed_mps.to_numpy() == pytest.approx(-2, abs=0.4)


BACKS_OUT = scene_of(
    [Drive("sedan", NEAR_LANE, [(0.5, 0), (1.5, -2), (3.5, -2), (4.5, 0), (5, 0), (8, 7)], -1, "blue")], 10, fps=15
)


@both_modes
def test_a_car_that_backed_out_drives_off_forwards(causal):
    run = run_of(BACKS_OUT, causal=causal)
    assert len(run.ids(1)) == 1
    assert run.held(1, from_s=8.5) > 0.9
    assert run.on(1, from_s=8.5).off_deg.max() < 15
    assert run.on(1, from_s=8.5).speed_mps.min() > 0


def test_hindsight_gives_a_car_that_backs_out_its_heading_from_the_start():
    backing = run_of(BACKS_OUT, causal=False).on(1, 2, 3.5)
    assert len(backing) > 15
    assert backing.off_deg.max() < 15
    assert backing.speed_mps.max() < 0


# Vehicles among others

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
    assert not run.ids(1) & run.ids(2)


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


@pytest.mark.parametrize(
    ("name", "causal"),
    [
        ("abreast", False),
        ("abreast", True),
        ("nose to tail", False),
        failing("nose to tail", True, reason="The rear car has a short track of its own before its lasting one."),
    ],
)
def test_vehicles_that_enter_merged_are_split(name, causal):
    run_of(MERGED[name], causal=causal).assert_one_track_each(
        1, 2, least_held=0.5 if causal else 0.8, most_off_m=0.8, least_visible=0.5
    )


# Kinds of vehicle

BUS = scene_of([Drive("bus", NEAR_LANE, 9, -23, "blue")], 5)
LONG_LORRY = scene_of([Drive("articulated", NEAR_LANE, 12, -32, "white")], 4.5, fps=15, camera=WIDE_VIEW)


@both_modes
def test_a_bus_is_one_track_of_class_bus(causal):
    run = run_of(BUS, causal=causal)
    run.assert_one_track_each(1, most_off_m=0.8)
    whole = run.on(1).query("visible > 0.99")
    assert (whole["class"] == "bus").mean() > 0.8
    assert (whole.length_m - whole.length_m_true).abs().median() < 0.8


@both_modes
def test_a_lorry_of_16_m_is_one_track_of_class_truck(causal):
    run = run_of(LONG_LORRY, causal=causal)
    run.assert_one_track_each(1, most_off_m=1)
    assert run.on(1).query("visible > 0.99")["class"].mode()[0] == "truck"


@pytest.mark.parametrize(
    "turn_deg", [0, failing(70, reason="The tractor is fitted too far from the trailer to be coupled.")]
)
def test_an_articulated_lorry_is_one_track(turn_deg):
    """A tractor and a trailer, 16.5 m together, that follow one route, each with its own heading."""
    route = Route(-6, -4, 0, ((22, turn_deg),))
    drives = [Drive("box_van", route, 7, -23, "red", 0), Drive("bus", route, 7, -30.15, "white", 0)]
    run = tracked(scene_of(drives, 7.5, fps=12, camera=WIDE_VIEW, roads=(Road(route),)))
    assert run.rows.id.nunique() == 1
    in_view = run.truth.query("id == 2 and visible > 0.8").frame
    assert in_view.isin(run.rows.frame).mean() > 0.9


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


# The camera and the light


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


# Settings

CHOICES = [
    *(("tracking", cue, False) for cue in ("silhouette", "shadow", "edges", "flow")),
    *(("tracking", "update", method) for method in ("ekf", "lm")),
    *(("segmentation", "background", model) for model in ("histogram", "both")),
    ("tracking", "segments", True),
    ("segmentation", "steady", False),
    ("hindsight", "backward", False),
]


@pytest.mark.parametrize(("section", "key", "value"), CHOICES)
def test_a_car_is_tracked_with_the_setting(section, key, value):
    run = tracked(ONE_CAR, pictures_of(ONE_CAR), **{section: {key: value}})
    run.assert_one_track_each(1, least_held=0.8)
    assert run.on(1).off_kmh.median() < 1.5


# Hindsight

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
