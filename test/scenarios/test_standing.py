"""Vehicles that stand, creep and reverse, in small simulated scenes with exact truth."""

import math

import numpy as np
import pytest
from scene_runs import (
    KMH,
    NEAR_LANE,
    both_modes,
    run_of,
    scene_of,
    tracked,
)

from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.scene import roadside_camera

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
