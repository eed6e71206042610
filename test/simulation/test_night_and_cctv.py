from dataclasses import replace
from itertools import islice

import av
import numpy as np
import pytest

from trafftrack_ros.errors import InputError
from trafftrack_ros.simulation.catalogue import named_scene
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.furniture import Block
from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.rendering.night import Light, Night
from trafftrack_ros.simulation.rendering.processing import Processing
from trafftrack_ros.simulation.route import Route
from trafftrack_ros.simulation.scene import Scene, roadside_camera
from trafftrack_ros.simulation.scene_folder import write_scene
from trafftrack_ros.simulation.sites.scenes import random_scene

CAMERA = roadside_camera((240, 180), (30, 0, 6), (0, 0, 0), 25, distortion=())
COMING = Drive("sedan", Route(), 10, paint="black", variation=0)
GOING = replace(COMING, route=Route(heading_deg=180))
DAY = Scene([COMING], 0.04, camera=CAMERA, roads=[Road(lanes=3)], sunshine=0, noise=0, supersampling=1)
NIGHT = replace(DAY, night=Night(beams=0))


def seen(scene, *points):
    bgr = next(scene.pictures()).bgr.astype(int)
    columns, rows = scene.camera.project(np.array(points, float)).round().astype(int).T
    return bgr[rows, columns]


def test_headlamps_burn_out_as_a_pair_and_the_rest_is_dark():
    left, right, road = seen(NIGHT, (2.2, 0.65, 0.63), (2.2, -0.65, 0.63), (0, 3, 0))
    assert min(left.min(), right.min()) > 240
    assert road.max() < 40


def test_what_hides_a_lamp_hides_its_glare():
    wall = Block(6, 1, 0, (0.2, 1.6, 3), (90, 90, 90, 0))
    hidden, clear = seen(replace(NIGHT, furniture=[wall]), (2.2, 0.65, 0.63), (2.2, -0.65, 0.63))
    assert hidden.max() < 60 < 240 < clear.min()


def test_tail_lamps_are_red_and_brighter_under_braking():
    braking = replace(GOING, speed_mps=((0, 10), (3, 0)))
    rolls, brakes = (seen(replace(NIGHT, drives=[drive]), (2.25, 0.65, 0.88))[0] for drive in (GOING, braking))
    assert rolls[2] > 2 * rolls[0]
    assert brakes.sum() > 1.2 * rolls.sum()


def test_beams_and_street_lamps_light_the_road_where_they_point():
    ahead, behind = seen(replace(NIGHT, night=Night(beam_m=6, bloom=(0, 0, 0))), (8, 0, 0), (-12, 0, 0))
    assert ahead.sum() > 3 * behind.sum()
    lamp = Light((0, 3, 6), (0, 0, 0), pool=1)
    under, far = seen(replace(NIGHT, drives=[], night=Night(lights=[lamp])), (0, 3, 0), (-25, 3, 0))
    assert under[2] > 2.5 * far[2]


def test_a_wet_road_mirrors_a_lamp_below_it_and_not_beside_it():
    points = (2.2, 0.65, -1.5), (2.2, 2.5, -1.5)
    below, beside = (seen(replace(NIGHT, wetness=1), *points) - seen(NIGHT, *points)).max(axis=1)
    assert below > 60
    assert abs(beside) < 5


def test_day_turns_into_night():
    scene = replace(NIGHT, duration_s=0.12, night=Night(daylight=((0, 1), (0.08, 0))))
    day, dusk, night = (np.median(picture.bgr) for picture in scene.pictures())
    assert day == pytest.approx(np.median(next(DAY.pictures()).bgr), abs=2)
    assert day > dusk > 2 * night


@pytest.mark.parametrize("trouble", [{"wetness": 1}, {"ambient_shade": 0.5}, {"exposure_s": 0.1}])
def test_an_outline_swells_by_day_and_the_truth_does_not(trouble):
    plain = replace(DAY, drives=[replace(COMING, route=Route(heading_deg=90))])
    troubled, empty = replace(plain, **trouble), next(replace(DAY, drives=[]).pictures()).bgr.astype(int)
    before, after = ((abs(next(scene.pictures()).bgr - empty).max(axis=2) > 6).sum() for scene in (plain, troubled))
    assert after > 1.08 * before
    assert troubled.truth.equals(plain.truth)


def test_sharpening_leaves_a_halo_and_colour_runs_to_the_right():
    step = np.full((12, 40, 3), 80, np.uint8)
    step[:, :20] = (60, 60, 200)
    random = np.random.default_rng(0)
    grey = Processing(sharpening=1.5, saturation=0).apply(step, random)[6].astype(int)
    assert (grey[:, 0] == grey[:, 2]).all()
    assert grey[19, 0] > grey[0, 0] + 8
    assert grey[20, 0] < 72
    blue, _, red = Processing(bleeding_px=3).apply(step, random)[6, 23].astype(int)
    assert red > blue + 20


def test_dashes_are_painted_as_the_road_states():
    camera = roadside_camera((480, 120), (12, -20, 30), (12, 0, 0), 45, distortion=())
    scene = replace(DAY, drives=[], camera=camera, roads=[Road(dash_m=2, dash_period_m=9, marking_m=0.3)])
    along_m = np.arange(0.5, 24)
    assert np.array_equal(seen(scene, *[(x, 0, 0) for x in along_m])[:, 0] > 150, along_m % 9 < 2)


def test_the_local_fleet_scales_cars_only():
    scene = replace(DAY, drives=[COMING, replace(COMING, prototype="bus", start_m=-20)], fleet_scale=1.08)
    assert scene.truth.length_m.tolist() == pytest.approx([1.08 * 4.6, 12.3])


def test_the_video_has_its_key_frames(tmp_path):
    write_scene(replace(DAY, duration_s=0.4, key_frames=4), tmp_path)
    with av.open(str(tmp_path / "video.mp4")) as video:
        assert [k for k, frame in enumerate(video.decode(video=0)) if frame.key_frame] == [0, 4, 8]


@pytest.mark.parametrize("footage", ["cctv", "night"])
def test_random_footage_repeats(footage):
    scene = random_scene(1, 2.0, footage=footage)
    assert (scene.night is None) == (footage == "cctv")
    one, again = (next(islice(scene.pictures(), 1, None)).bgr for _ in range(2))
    assert np.array_equal(one, again)


@pytest.mark.parametrize(
    ("name", "choice", "cause"),
    [
        ("random", {"mix": "x"}, "no mix"),
        ("random", {"footage": "x"}, "no footage"),
        ("avenue", {"mix": "jam"}, "random"),
    ],
)
def test_a_wrong_choice_is_refused(name, choice, cause):
    with pytest.raises(InputError, match=cause):
        named_scene(name, **choice)
