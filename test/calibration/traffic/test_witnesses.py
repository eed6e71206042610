"""Each witness of the camera, on evidence that is drawn through a known camera."""

import math
from dataclasses import replace

import cv2
import numpy as np
import pytest

from trafftrack_ros.calibration.camera.pixel_aspect import pixel_aspects
from trafftrack_ros.calibration.traffic.dash_standards import dash_patterns
from trafftrack_ros.calibration.traffic.doubt import doubt_of, error_95
from trafftrack_ros.calibration.traffic.estimate import FOCAL, HEIGHT, UNKNOWNS, Witness, solve
from trafftrack_ros.calibration.traffic.markings import dashed_lines
from trafftrack_ros.calibration.traffic.mount import Mount
from trafftrack_ros.calibration.traffic.rough import horizon
from trafftrack_ros.calibration.traffic.trails import Trails
from trafftrack_ros.calibration.traffic.witnesses import priors
from trafftrack_ros.calibration.traffic.witnesses.dashes import lane_width, patterns_of, weighed
from trafftrack_ros.calibration.traffic.witnesses.lamps import lamp_pairs
from trafftrack_ros.calibration.traffic.witnesses.motion import Motion
from trafftrack_ros.calibration.traffic.witnesses.uprights import upright_edges, uprights
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Origin

TRUE, CENTRE = Mount(500, math.radians(20), 0, 9), np.array([319.5, 179.5])
PRIOR, MEAN = priors.usual(Lens(640, 360, 1, 1, *CENTRE), False, pixel_aspects((640, 360)), False)
LONDON, OHIO = Origin(51.5, -0.1), Origin(40, -83)


def trails(way=1.0):
    times_s = np.arange(25) / 10
    places = [24 + way * (-10 + (10 + k % 5) * times_s + 0.3j * (k - 20)) for k in range(40)]
    pixels = np.concatenate([TRUE.pixels(path, 0.3 + 0.1 * (k % 9)) for k, path in enumerate(places)])
    return Trails(np.repeat(np.arange(40), 25), np.tile(np.arange(25), 40), np.tile(times_s, 40), pixels)


def painted(dash_m, period_m, way=1.0):
    image = np.full((4 * 360, 4 * 640), 90, np.uint8)
    for across_m in (-3.5, 0, 3.5):
        for start_m in np.arange(-2, 7) * period_m:
            corners = 24 + way * (start_m + 1j * across_m + np.array([-0.08j, 0.08j, dash_m + 0.08j, dash_m - 0.08j]))
            if corners.real.min() > 2:
                cv2.fillPoly(image, [(4 * (TRUE.pixels(corners, 0.0) + CENTRE) + 1.5).round().astype(np.int32)], 220)
    return cv2.resize(image, (640, 360), interpolation=cv2.INTER_AREA).astype(np.float32)


def near(mount, height_sigma=1e-3, focal_sigma=1e-3):
    """An estimate that is sure of all but the height or the focal length."""
    unknowns, sigmas = np.r_[mount.numbers, np.zeros(UNKNOWNS - 5)], np.full(UNKNOWNS, 1e-3)
    sigmas[[HEIGHT, FOCAL]] = height_sigma, focal_sigma
    witness = Witness("", lambda x: (x - unknowns) / sigmas, [slice(0, UNKNOWNS)])
    return witness, solve([witness], unknowns)


def test_steady_motion_gives_the_horizon_whatever_the_corners_heights():
    found = horizon(Motion(trails()), PRIOR, MEAN).mount
    assert found.focal_px * math.tan(found.pitch_rad) == pytest.approx(500 * math.tan(TRUE.pitch_rad), abs=4)


@pytest.mark.parametrize("way", [1, np.exp(0.5j), 1j], ids=["along", "aslant", "across"])
def test_dashes_are_measured_at_any_angle_to_the_road(way):
    pattern = patterns_of(dashed_lines(painted(2, 6, way), CENTRE, trails(way), TRUE), TRUE)[0]
    assert math.exp(pattern.log_period(TRUE)[0]) == pytest.approx(6, rel=0.01)
    assert pattern.painted == pytest.approx(1 / 3, abs=0.03)


def test_grass_has_no_dashes():
    grass = cv2.GaussianBlur(np.random.default_rng(0).normal(90, 60, (360, 640)).astype(np.float32), (0, 0), 1.5)
    assert dashed_lines(grass, CENTRE, trails(), TRUE) == []


def test_the_lanes_width_corrects_the_height():
    low = replace(TRUE, height_m=7)
    witness, start = near(low, height_sigma=1)
    lanes = lane_width(dashed_lines(painted(3, 9), CENTRE, trails(), low), low)
    assert solve([witness, *lanes], start.unknowns).mount.height_m == pytest.approx(9, rel=0.04)


@pytest.mark.parametrize(
    ("dash_m", "period_m", "origin", "setting_m"), [(2, 9, LONDON, 0), (3.05, 12.19, OHIO, 0), (2.5, 11, None, 11)]
)
def test_the_origin_or_a_setting_decides_between_standards_that_look_alike(dash_m, period_m, origin, setting_m):
    """The other witnesses put the period at 10.5 m, to 12 %."""
    off = replace(TRUE, height_m=9 * 10.5 / period_m)
    patterns = patterns_of(dashed_lines(painted(dash_m, period_m), CENTRE, trails(), off), off)
    estimate = near(off, height_sigma=0.12)[1]
    found_m, shifts = weighed(patterns, dash_patterns(origin, setting_m), estimate, 1)
    assert found_m == pytest.approx(period_m, rel=0.02)
    assert error_95(0, shifts) < 0.1 < error_95(0, weighed(patterns, dash_patterns(None), estimate, 1)[1])


def test_pairs_of_lamps_give_the_height():
    cars = 15 + np.arange(60) / 2 + 2j
    lamps = [
        [k, *pixel, 3] for k, car in enumerate(cars) for pixel in TRUE.pixels(car + np.array([-0.65j, 0.65j]), 0.7)
    ]
    witness, start = near(replace(TRUE, height_m=6), height_sigma=1)
    found = solve([witness, *lamp_pairs(np.array(lamps), start.mount)], start.unknowns)
    assert found.mount.height_m == pytest.approx(9, rel=0.04)


def test_poles_give_the_focal_length():
    image = np.full((360, 640), 90, np.uint8)
    for foot in (22 + 12j, 30 + 15j, 25 + 9j, 21 - 11j, 32 - 14j, 26 - 9j):
        ends = TRUE.pixels(np.array([foot, foot]), np.array([0, 5.0])) + CENTRE
        cv2.line(image, *(16 * ends).astype(int).tolist(), 200, 3, cv2.LINE_AA, 4)
    witness, start = near(Mount.of(TRUE.numbers + np.array([0.5, 0, 0, 0, 0])), focal_sigma=0.6)
    edges = upright_edges(image.astype(np.float32), CENTRE, trails(), start.mount)
    assert solve([witness, *uprights(edges, start)], start.unknowns).mount.focal_px == pytest.approx(500, rel=0.04)


@pytest.mark.parametrize(("apart", "between_halves"), [(0.05, False), (0.5, False), (0.5, True)])
def test_the_stated_error_covers_each_of_two_witnesses_or_halves(apart, between_halves):
    def height(offset):
        return Witness("", lambda x: (x[[HEIGHT]] - math.log(9) - offset) / 0.04)

    prior, start = near(TRUE, height_sigma=1)
    both, motion = [prior, height(-apart / 2), height(apart / 2)], Motion(trails())
    witnesses = [prior, height(0), height(0)] if between_halves else both
    estimate = solve(witnesses, start.unknowns)
    doubt = doubt_of(estimate, motion.log_speeds, witnesses, [both[:2], both[::2]] if between_halves else [both] * 2)
    stated = error_95(doubt * np.median(estimate.sigmas(motion.log_speeds)))
    assert 0.4 * apart < stated < apart + 0.04


@pytest.mark.parametrize(("oncoming_y_m", "side"), [(4, "right"), (-4, "left")])
def test_oncoming_traffic_shows_the_side_of_the_road(oncoming_y_m, side):
    times_s = np.arange(25) / 10
    paths = [24 + (-1) ** k * 10 * (times_s - 1.2) + 1j * (k % 2 * oncoming_y_m + 0.02 * k) for k in range(40)]
    assert Motion(replace(trails(), pixels=TRUE.pixels(np.concatenate(paths)))).side(TRUE) == side
