from dataclasses import replace

import numpy as np
import pytest
from stills import CLOUD, SEDAN, SIZE, SUN, VIEW, WHOLE, coverage, evidence_showing, foreground_showing

from trafftrack_ros.data import STEPS_PER_NAT, UNSEEN
from trafftrack_ros.fitting.evidence import FULL_GAIN, evidence_of
from trafftrack_ros.fitting.model_fits import CAR, NOTHING_HELD, SIZE_CLASSES, ModelFits, advantage
from trafftrack_ros.fitting.occlusion import BEHIND, HIDDEN, SHADED, OcclusionMap
from trafftrack_ros.fitting.region import best_place, region_of, sums_under
from trafftrack_ros.fitting.start import place_covariance
from trafftrack_ros.geometry.vehicle.footprints import footprint_of, overlaps_m
from trafftrack_ros.geometry.vehicle.outline import outline_of

POSE = np.array([0.5, 0.0, 0.3])
UNCLAIMED, NO_OBSTACLE = np.zeros(SIZE, np.uint8), np.empty((0, 5))


def sums(evidence, pose=POSE, claims=UNCLAIMED, window=WHOLE, step=1):
    region = region_of(evidence.body, evidence.shade, claims, window, step)
    return sums_under(region, outline_of(VIEW.matrix, pose, SEDAN.shape, evidence.cast))


def climbed(start, obstacles=NO_OBSTACLE, turn_rad=0.0):
    evidence = evidence_showing((POSE, SEDAN.shape), cast=SUN)
    region = region_of(evidence.body, evidence.shade, UNCLAIMED, WHOLE, 1)
    return best_place(region, VIEW.matrix, SUN, start, SEDAN.shape, obstacles, NOTHING_HELD, 0.6, turn_rad)[0]


def gains(vehicle_nats, shadow_nats):
    vehicle, shadow = (np.full(SIZE, nats * STEPS_PER_NAT, np.int8) for nats in (vehicle_nats, shadow_nats))
    evidence = evidence_of(replace(foreground_showing(), vehicle_llr=vehicle, shadow_llr=shadow))
    return evidence.body[0, 0], evidence.shade[0, 0]


def test_a_pixel_votes_for_the_class_that_explains_it():
    assert max(gains(-2.5, -5)) < 0
    as_body, as_shade = gains(4, -3)
    assert as_body > 0.9 * FULL_GAIN > 2 * as_shade
    as_body, as_shade = gains(2, 6)
    assert as_shade > 0.9 * FULL_GAIN
    assert as_body < 0
    assert gains(UNSEEN / STEPS_PER_NAT, 0) == (UNSEEN, 0)


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("pose", [(0.5, 0, 0.3), (-2, -3, 1.9), (8, -2, 0)], ids=["side on", "end on", "cut off"])
def test_the_sums_under_a_model_are_those_under_its_rasterised_mask(pose, step):
    rows, columns = np.indices(SIZE)
    body, shade = ((70 + 25 * np.sin(rows / 9 + k * columns / 14)).astype(np.int8) for k in (1, -1))
    evidence = replace(evidence_showing(cast=SUN), body=body, shade=shade)
    vehicle = coverage(pose, SEDAN.shape)
    shadow = np.maximum(coverage(pose, SEDAN.shape, SUN) - vehicle, 0)
    expected = (vehicle * body).sum() / FULL_GAIN, (shadow * shade).sum() / FULL_GAIN, vehicle.sum()
    assert sums(evidence, np.array(pose, float), step=step)[:3] == pytest.approx(expected, abs=0.04 * vehicle.sum())


@pytest.mark.parametrize("window", [(0, 0, 0, 0), (320, 0, 320, 200), (0, 200, 320, 200), (0, 0, 30, 30)])
def test_a_window_that_is_empty_or_elsewhere_sums_to_nothing(window):
    assert sums(evidence_showing((POSE, SEDAN.shape)), window=np.array(window))[:3] == pytest.approx((0, 0, 0))


@pytest.mark.parametrize("claim", [HIDDEN, BEHIND])
def test_claimed_foreground_gains_nothing_while_claimed_road_still_costs(claim):
    claims = np.full(SIZE, claim, np.uint8)
    body, _, free, area = sums(evidence_showing((POSE, SEDAN.shape)), claims=claims)
    assert (body / area, free) == pytest.approx((0, 0), abs=0.02)
    assert sums(evidence_showing(), claims=claims)[0] == sums(evidence_showing())[0] < 0


@pytest.mark.parametrize("error", [(1.8, 0.5, 0), (-1, -1.5, 0), (0, 2, 0), (0.6, 0.4, 0.25)])
def test_the_climb_finds_the_vehicle(error):
    found = climbed(POSE + error, turn_rad=0.1 * bool(error[2]))
    assert np.linalg.norm(found[:2] - POSE[:2]) < 0.3
    assert found[2] == pytest.approx(POSE[2], abs=0.08)


def test_the_climb_keeps_off_another_vehicles_ground():
    obstacles = footprint_of(POSE + np.array([3, 0.9, 0]), SEDAN.shape)[None]
    assert overlaps_m(footprint_of(POSE, SEDAN.shape), obstacles) > 1
    assert overlaps_m(footprint_of(climbed(POSE - (2, 0.6, 0), obstacles), SEDAN.shape), obstacles) < 0.8


def test_nearer_vehicles_hide_and_farther_ones_lie_behind():
    near, far = (np.array([x_m, y_m, 0]) for x_m, y_m in ((-3.0, -4), (3.0, 4)))
    occlusion = OcclusionMap(evidence_showing(cast=SUN), [(near, SEDAN.shape), (far, SEDAN.shape)])
    own = footprint_of(POSE, SEDAN.shape)
    claims = occlusion.claims(WHOLE, own)
    assert (claims[coverage(near, SEDAN.shape) == 1] & (HIDDEN | BEHIND) == HIDDEN).all()
    assert (claims[coverage(far, SEDAN.shape) == 1] & (HIDDEN | BEHIND) == BEHIND).all()
    assert (claims[coverage(near, SEDAN.shape, SUN) == 1] & SHADED).all()
    assert not claims[:40].any()
    assert not (occlusion.claims(WHOLE, own, np.array([False, True])) & HIDDEN).any()


@pytest.mark.parametrize("true", SIZE_CLASSES[:5], ids=lambda prototype: prototype.name)
def test_the_true_kind_of_vehicle_wins_against_every_rival(true):
    evidence = evidence_showing((POSE, true.shape), cast=CLOUD)
    occlusion = OcclusionMap(evidence, [])
    fits_here = ModelFits(evidence, occlusion, POSE, occlusion.present)
    own = fits_here.fit(true, [POSE])
    assert min(own.fill, own.visible) > 0.9
    for size_class, prototype in enumerate(SIZE_CLASSES):
        rival = fits_here.rival(prototype, POSE, true.shape[0])
        if prototype is not true:
            assert (advantage(own, rival) if size_class < SIZE_CLASSES.index(true) else -advantage(rival, own)) > 0, (
                prototype.name
            )


def test_two_cars_in_a_row_are_not_a_bus():
    evidence = evidence_showing(*((np.array([x_m, 0, 0]), CAR.shape) for x_m in (-3.0, 3.0)))
    occlusion, rear = OcclusionMap(evidence, []), np.array([-3.0, 0, 0])
    fits_here = ModelFits(evidence, occlusion, rear, occlusion.present)
    car = fits_here.fit(CAR, [rear])
    assert max(advantage(fits_here.rival(larger, rear, CAR.shape[0]), car) for larger in SIZE_CLASSES[2:]) < 0


def test_a_place_is_least_certain_along_the_line_of_sight():
    sight = POSE[:2] - VIEW.pose.origin[:2]
    widest = np.linalg.eigh(place_covariance(VIEW, POSE))[1][:, -1]
    assert abs(widest @ sight) == pytest.approx(np.linalg.norm(sight))


def test_a_pictures_evidence_is_made_once_though_tracking_asks_one_picture_late():
    foregrounds, made = [foreground_showing(frame=k) for k in range(5)], []
    for k, foreground in enumerate(foregrounds):
        made.append(evidence_of(foreground))
        assert k == 0 or evidence_of(foregrounds[k - 1]) is made[k - 1]
