from dataclasses import replace

import numpy as np
import pytest
from stills import vehicle_at

from trafftrack_ros.detection.scheduling import SLOW_PERIOD_S, Pace, enough_megapixels
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens


def from_above(width, height, px_per_m):
    """From so high that all the ground in view has nearly one scale."""
    focal = 1000 * px_per_m
    lens = Lens(width, height, focal, focal, width / 2, height / 2)
    return Camera.looking_at(lens, np.array([0.0, 0, 1000]), np.zeros(3))


def test_only_frames_with_large_vehicles_are_reduced_and_small_frames_never():
    assert enough_megapixels(from_above(1920, 1080, 56)) == pytest.approx(960 * 540 / 1e6, rel=0.01)
    assert enough_megapixels(from_above(1920, 1080, 20)) > 1920 * 1080 / 1e6
    assert enough_megapixels(from_above(640, 480, 100)) > 640 * 480 / 1e6


def period_after(*spells):
    """Of seconds and vehicles, seen from 6 m up at the origin."""
    camera = Camera.looking_at(Lens(640, 480, 3000, 3000, 320, 240), np.array([0.0, 0, 6]), np.array([90.0, 0, 0]))
    pace, time_s = Pace(camera), 0.0
    for duration_s, vehicles in spells:
        for _ in range(round(10 * duration_s)):
            pace.note(vehicles, time_s := time_s + 0.1)
    return pace.period_s


HEAD_ON, CROSSING = (vehicle_at((90, 0, yaw_rad), speed_mps=14) for yaw_rad in (np.pi, np.pi / 2))


def test_frames_are_passed_over_only_once_the_traffic_is_known_to_come_head_on():
    assert period_after((3, [HEAD_ON])) == period_after((3, [HEAD_ON]), (5, [])) == SLOW_PERIOD_S
    assert period_after((0.5, [HEAD_ON])) == period_after((9, [])) == period_after((3, [CROSSING])) == 0


def test_one_vehicle_that_crosses_brings_every_frame_back_at_once():
    assert period_after((20, [HEAD_ON]), (0.1, [HEAD_ON, CROSSING])) == 0


def test_a_queue_at_a_red_light_does_not_pass_for_slow_traffic():
    standing = replace(CROSSING, motion=CROSSING.motion * (1, 1, 1, 0, 1, 1))
    assert period_after((3, [CROSSING]), (60, [standing] * 5)) == 0
