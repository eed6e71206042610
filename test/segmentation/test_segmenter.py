"""What the segmenter learns from the vehicles that it is told of."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scene_runs import scene_of
from stills import SEDAN, SIZE, SUN, VIEW, coverage, evidence_showing, texture, vehicle_at

from trafftrack_ros.data import UNSEEN, Picture
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.segmentation.cover import BODY, NEAR, cover_of
from trafftrack_ros.segmentation.occluders import OCCLUDER_MISSES, Occluders
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.segmentation.shadows.sunlight import Sunlight
from trafftrack_ros.settings import SegmentationSettings

SITE = Site(VIEW.lens, VIEW.pose)
POSE = (0.0, 0.0, 0.2)
ON_CAR = coverage(POSE, SEDAN.shape) == 1
ROAD = np.dstack([texture(0, low=90, high=140)] * 3)
WITH_CAR = np.where(ON_CAR[..., None], (30, 30, 200), ROAD).astype(np.uint8)
MAST = np.s_[:, 155:163]


def drive_past(occluders, number, model_scale=1.0, mast=False):
    for x_m in np.arange(-4, 4, 0.5):
        llr = np.where(coverage((x_m, 0, 0), SEDAN.shape) > 0, 3, -2).astype(np.float32)
        if mast:
            llr[MAST] = -2
        occluders.learn([vehicle_at((x_m, 0, 0), model_scale * SEDAN.shape, 10, number)], llr)
    return occluders.misses >= OCCLUDER_MISSES


def after(pictures, vehicles=(), site=SITE, alone=False, **settings):
    """With `alone`, each pixel is judged by itself, as the background model judges it."""
    segmenter = Segmenter(site, SegmentationSettings(**settings))
    segmenter.context = None if alone else segmenter.context
    foregrounds = [segmenter.step(Picture(k, 0.5 * k, bgr), vehicles if k else ()) for k, bgr in enumerate(pictures)]
    return segmenter, foregrounds[-1]


def test_an_oversized_model_does_not_teach_the_occluder_map_to_excuse_it():
    assert not drive_past(Occluders(SITE, VIEW, VIEW), 1, model_scale=1.6).any()


def test_a_mast_is_learned_from_several_vehicles_and_forgotten_when_it_has_gone():
    occluders = Occluders(SITE, VIEW, VIEW)
    *_, believed = (drive_past(occluders, number, mast=True) for number in range(1, 5))
    assert believed[88:100, 155:163].all()
    assert believed.sum() == believed[MAST].sum()
    *_, believed = (drive_past(occluders, number) for number in range(5, 9))
    assert not believed.any()


def test_a_given_occluder_is_unseen_unless_something_is_in_front_of_it():
    site = replace(SITE, occluders_px={"sign": ((150, 20), (170, 20), (170, 180), (150, 180))})
    given = np.zeros(SIZE, bool)
    given[20:181, 150:171] = True
    assert np.array_equal(after([ROAD, ROAD], site=site)[1].vehicle_llr == UNSEEN, given)
    assert (after([ROAD, WITH_CAR], site=site)[1].vehicle_llr[ON_CAR] > 0).all()


def test_the_cover_holds_the_vehicle_and_its_shadow_and_little_else():
    cover, shadow = cover_of([vehicle_at(POSE)], VIEW, SUN), coverage(POSE, SEDAN.shape, SUN) == 1
    assert (cover[ON_CAR] == NEAR | BODY).all()
    assert (cover[shadow] & NEAR).all()
    assert np.count_nonzero(cover) < 2 * np.count_nonzero(ON_CAR | shadow)


@pytest.mark.parametrize("background", ["kalman", "histogram", "both"])
@pytest.mark.parametrize("tracked", [True, False])
def test_a_standing_car_melts_into_the_background_only_if_it_is_not_tracked(background, tracked):
    vehicles = [vehicle_at(POSE)] * tracked
    _, foreground = after([ROAD, *[WITH_CAR] * 16], vehicles, background=background, foreground_memory_s=1)
    assert (foreground.vehicle_llr[ON_CAR] > 0).mean() == pytest.approx(float(tracked), abs=0.05)


def test_a_ghost_goes_within_seconds_while_a_new_object_stays():
    assert (after([WITH_CAR, *[ROAD] * 6])[1].vehicle_llr[ON_CAR] < 0).all()
    assert (after([ROAD, *[WITH_CAR] * 6], alone=True)[1].vehicle_llr[ON_CAR] > 0).all()
    assert (after([ROAD, *[WITH_CAR] * 6])[1].vehicle_llr[ON_CAR] > 0).mean() > 0.9


def test_the_mask_shows_the_vehicle():
    segmenter, foreground = after([ROAD, WITH_CAR])
    mask = segmenter.mask(foreground) == 255
    assert mask[ON_CAR].mean() > 0.99
    assert mask.sum() < 1.2 * ON_CAR.sum()


@pytest.mark.parametrize("cast", [(0.6, -0.9), (-1.4, -0.5), (1.8, 0.3)])
def test_the_direction_and_depth_of_a_shadow_are_read_from_the_frame(cast):
    sunlight, vehicles = Sunlight(SITE, VIEW), [vehicle_at(POSE)]
    evidence, cover = evidence_showing((POSE, SEDAN.shape), cast=np.array(cast)), cover_of(vehicles, VIEW, np.zeros(2))
    for _ in range(20):
        sunlight.learn(vehicles[0], evidence.grey, evidence.background, cover, 0.1)
    assert np.linalg.norm(sunlight.cast(2.0) - cast) < 0.35 * np.linalg.norm(cast)
    assert sunlight.umbra == pytest.approx(0.55, abs=0.04)


def test_a_white_neighbour_on_the_shadow_is_not_taken_for_a_cloud():
    known = scene_of([], 1).site
    sunlight, vehicles = Sunlight(known, VIEW), [vehicle_at(POSE)]
    cast = sunlight.cast(0.0)
    evidence, cover = evidence_showing((POSE, SEDAN.shape), cast=cast), cover_of(vehicles, VIEW, np.zeros(2))
    hidden = cv2.dilate(coverage(POSE, SEDAN.shape, cast), np.ones((61, 61))) > 0
    with_neighbour = np.where(hidden, 230, evidence.grey).astype(np.uint8)
    for _ in range(10):
        sunlight.learn(vehicles[0], with_neighbour, evidence.background, cover, 0.1)
    assert sunlight.cast(3.0).any()


@pytest.mark.parametrize(("sensor", "sunny"), [("detector", True), ("camera", False)])
def test_a_parked_car_whose_shadow_is_in_the_background_does_not_put_the_sun_out(sensor, sunny):
    known = scene_of([], 1).site
    segmenter = Segmenter(replace(SITE, origin=known.origin, start_time=known.start_time), SegmentationSettings())
    for frame in range(30):
        picture = Picture(frame, frame / 10, WITH_CAR if frame else ROAD)
        foreground = segmenter.step(
            picture, [replace(vehicle_at(POSE, speed_mps=1.0), sensors=(sensor,))] * bool(frame)
        )
    assert foreground.cast.any() == sunny


def test_far_vehicles_alone_do_not_put_the_sun_out():
    """Their shadows are too few pixels to be seen."""
    wide, near, far = replace(VIEW, lens=replace(VIEW.lens, fx=130, fy=130)), (-3.0, -11.0, 0.2), (2.0, 2.0, 0.2)
    sunlight, road = Sunlight(SITE, wide), np.full(ON_CAR.shape, 110, np.uint8)
    shaded = (road * (1 - 0.45 * coverage(near, SEDAN.shape, np.array([0.3, -1.1]), wide))).astype(np.uint8)
    for pose, grey in [(near, shaded)] * 20 + [(far, road)] * 30:
        vehicles = [vehicle_at(pose)]
        sunlight.learn(vehicles[0], grey, road, cover_of(vehicles, wide, np.zeros(2)), 0.1)
    assert sunlight.cast(8.0).any()


def test_a_frame_that_is_passed_over_has_a_mask_of_its_own():
    segmenter = Segmenter(SITE, SegmentationSettings())
    segmenter.step(Picture(0, 0.0, ROAD), ())
    foreground = segmenter.step(Picture(1, 0.04, WITH_CAR), ())
    assert not foreground.fresh
    assert segmenter.mask(foreground)[ON_CAR].mean() > 0.9 * 255
