"""The kernels on states that no healthy track has. `make bounds` runs this with numba's bounds checks on, where an
index outside an array raises IndexError. Without them it could crash, or pass unnoticed."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from scene_runs import ONE_CAR, Run, both_modes, pictures_of
from stills import (
    HEIGHT,
    SEDAN,
    SIZE,
    SUN,
    VIEW,
    WIDTH,
    evidence_showing,
    foreground_showing,
    sighting_of,
    texture,
    track_at,
)

from trafftrack_ros.arrays import lean_kernel
from trafftrack_ros.data import Hypothesis, Vehicle, no_sway
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.fitting.region import best_place, region_of, sums_under
from trafftrack_ros.fusion.laser.association import claim
from trafftrack_ros.fusion.laser.section import beams_towards, clear_beams, simulated_ranges_m
from trafftrack_ros.fusion.laser.sweep import sweep_of
from trafftrack_ros.fusion.laser.update import fit_echoes
from trafftrack_ros.fusion.state import STATE_SIZE as FUSED_SIZE
from trafftrack_ros.fusion.state import Belief
from trafftrack_ros.fusion.tracker import FusedTracker
from trafftrack_ros.geometry.vehicle.outline import outline_of
from trafftrack_ros.geometry.vehicle.wireframe import world_vertices
from trafftrack_ros.optical_flow import track_in_pyramids
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.segmentation.cover import cover_of
from trafftrack_ros.segmentation.shadows.sunlight import CASTS, shadow_scores
from trafftrack_ros.settings import FusionSettings, Settings, TrackingSettings
from trafftrack_ros.simulation.laser import Laser
from trafftrack_ros.tracking.boxes import box_px
from trafftrack_ros.tracking.cues.edges import edge_elements, edges
from trafftrack_ros.tracking.cues.flow import cut, flow
from trafftrack_ros.tracking.cues.probes import PIXEL_X, PIXEL_Y, PROBE_COLUMNS, PX_PER_M
from trafftrack_ros.tracking.cues.silhouette import shadow, silhouette
from trafftrack_ros.tracking.filter.constraints import HIGH, LOW, NORMAL_X, NORMAL_Y
from trafftrack_ros.tracking.filter.state import SHAPE, STATE_SIZE
from trafftrack_ros.tracking.filter.table import Table
from trafftrack_ros.tracking.filter.update import update
from trafftrack_ros.tracking.tracker import Tracker

ODD = np.array([np.nan, np.inf, -np.inf, 0, 1e-12, -3, 60, 1e4, -1e7, 1e19, 1e300])
seeds = pytest.mark.parametrize("seed", range(4))
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def spoiled(random, values, share=0.12):
    return np.where(random.random(values.shape) < share, random.choice(ODD, values.shape), values)


def odd_states(seed, count=150):
    """States and covariances: not finite, behind or around the camera, larger than the frame, flat, or singular."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        track = track_at(random.uniform(-12, 12, 3), random.uniform(-20, 20))
        state, covariance = track.state, track.covariance
        if random.random() < 0.3:
            state[:2] = VIEW.pose.origin[:2] + random.normal(0, 6, 2)
        state[SHAPE] *= random.choice([1, 1, 1, 0, -1, 1e-3, 8, 300])
        covariance *= random.choice([1, 1, 0, -1, 1e12])
        yield (
            spoiled(random, state, random.choice([0, 0.05, 0.3])),
            spoiled(random, covariance, random.choice([0, 0.01])),
        )


def busy_evidence(seed):
    body, shade = ((texture([seed, k], low=0, high=200, blur_px=5).astype(int) - 70).clip(-100, 100) for k in range(2))
    return replace(
        evidence_showing(cast=SUN), grey=texture(seed), body=body.astype(np.int8), shade=shade.astype(np.int8)
    )


@lean_kernel
def _item(values, index):
    return values[index]


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="Bounds checks are off. `make bounds` turns them on.")
def test_the_bounds_checks_reach_our_kernels():
    with pytest.raises(IndexError):
        _item(np.zeros(3), 3)


@seeds
def test_the_cues_stay_inside_the_frame(seed):
    evidence, measured = busy_evidence(seed), 0
    keyed = track_at([0, 0, 0])
    cut(*sighting_of(keyed, evidence), keyed.state, keyed.row["patches"])
    for state, covariance in odd_states(seed):
        ekf = track_at([0, 0, 0])
        ekf.state, ekf.covariance, ekf.row["patches"] = state, covariance, keyed.row["patches"]
        frame, seen = sighting_of(ekf, evidence)
        assert 0 <= seen.window[0] <= seen.window[2] <= WIDTH
        assert 0 <= seen.window[1] <= seen.window[3] <= HEIGHT
        rows = [cue(frame, seen) for cue in (silhouette, shadow, edges)]
        rows = np.concatenate([*rows, flow(frame, seen, keyed.row["patches"])])
        cut(frame, seen, state, track_at([0, 0, 0]).row["patches"])
        Table([ekf]).measure(evidence, OcclusionMap(evidence, [(state, state[SHAPE])]), np.zeros((1, 1), bool), [0])
        assert 0 <= ekf.visibility.fill <= 1
        if len(rows):
            measured += 1
            assert update(state, covariance, state, rows, VIEW.matrix, SUN, 3, False)[0].shape == (STATE_SIZE,)
    assert measured > 20


@seeds
def test_models_are_drawn_scored_and_boxed_inside_the_frame(seed):
    evidence, whole, painted = busy_evidence(seed), np.array([0, 0, WIDTH, HEIGHT]), 0
    for state, _ in odd_states(seed):
        pose, shape = state[:3].copy(), state[SHAPE].copy()
        occlusion = OcclusionMap(evidence, [(pose, shape)])
        claims = occlusion.claims(whole, np.array([0, 0, 0, 4.5, 1.8]))
        painted += claims.any()
        outline = outline_of(VIEW.matrix, pose, shape, SUN)
        region = region_of(evidence.body, evidence.shade, claims, occlusion.window(outline, 10.0), 2)
        assert not abs(sums_under(region, outline)[0]) > 2 * WIDTH * HEIGHT
        best_place(region, VIEW.matrix, SUN, pose, shape, np.empty((0, 5)), np.empty((0, 2)), 0.5, 0.1)
        cover = cover_of([Vehicle(1, 0.0, "car", state[:6], np.eye(6), shape)], VIEW, SUN)
        shadow_scores(VIEW.matrix, pose, shape, CASTS[::50].copy(), evidence.grey, evidence.background, cover, 1.1)
        world_vertices(state, shape)
        if box := box_px(VIEW, VIEW, no_sway(), pose, shape):
            assert 0 <= box[0] <= box[0] + box[2] <= WIDTH + 1e-6
            assert 0 <= box[1] <= box[1] + box[3] <= HEIGHT + 1e-6
    assert painted > 20


def test_an_even_slope_of_brightness_gives_no_edge_outside_the_search():
    """Its gradients differ only by rounding, so the parabola through three of them has no curvature."""
    random, whole = np.random.default_rng(0), np.array([0, 0, WIDTH, HEIGHT])
    grey = np.tile((np.arange(WIDTH) * 7 % 252).astype(np.uint8), (HEIGHT, 1))
    probes, angles = np.zeros((20000, PROBE_COLUMNS)), random.uniform(-0.6, 0.6, 20000)
    probes[:, NORMAL_X], probes[:, NORMAL_Y], probes[:, PX_PER_M] = np.cos(angles), np.sin(angles), 10
    probes[:, [PIXEL_X, PIXEL_Y]] = random.uniform(20, 180, (20000, 2))
    flat = np.zeros(SIZE, np.uint8)
    rows = edge_elements(probes, grey, flat, np.full(SIZE, 100, np.int8), flat, whole, 1.0)
    assert len(rows) > 1000
    assert np.isfinite(rows[:, [LOW, HIGH]]).all()


@seeds
def test_the_laser_kernels_stay_inside_the_scan(seed):
    random = np.random.default_rng(seed)
    wall = np.array([[[-30.0, 3.0], [30.0, 3.0]]])
    scan = Laser(beams=91).scan(0, 0.0, lambda _: [wall], random)
    sweep, beams = sweep_of(scan), np.flatnonzero(np.isfinite(scan.ranges_m))
    assert len(beams) > 10
    for state, covariance in odd_states(seed):
        state = np.concatenate([state[:6], state[SHAPE]])[:FUSED_SIZE].copy()
        belief = Belief(0.0, state, covariance[:FUSED_SIZE, :FUSED_SIZE].copy())
        assert set(beams_towards(state, sweep, 0.5)) <= set(range(91))
        assert len(simulated_ranges_m(state, 0.0, sweep, beams)) == len(beams)
        crossing, clear = clear_beams(state, 0.0, sweep)
        assert 0 <= clear <= crossing <= 91
        assert set(claim([belief], sweep, np.isfinite(scan.ranges_m))[0]) <= set(beams)
        fit_echoes(belief, sweep, beams, 0.05)


@both_modes
@pytest.mark.parametrize("fault", [np.nan, np.inf, 1e200])
@pytest.mark.parametrize("part", ["state", "covariance"])
def test_a_track_that_turns_non_finite_is_dropped_and_the_run_goes_on(part, fault, causal):
    pipeline, snapshots = Pipeline(ONE_CAR.site, Settings(), causal), []
    for picture in pictures_of(ONE_CAR):
        if picture.frame == 28:
            (member,) = pipeline._core.tracker.tracks
            setattr(member.ekf, part, np.full_like(getattr(member.ekf, part), fault))
        snapshots += pipeline.step(picture)
    run = Run(snapshots + pipeline.finish(), ONE_CAR.truth)
    assert np.isfinite(run.rows[["x_m", "y_m", "speed_mps", "length_m"]]).all(axis=None)
    assert run.held(1, from_s=2.3) == 1


def test_a_hypothesis_that_is_not_finite_starts_no_track():
    tracker = Tracker(TrackingSettings())
    tracker.step(foreground_showing(), [Hypothesis(0.0, "sedan", np.full(6, np.nan), np.eye(6), 1.0)])
    assert tracker.tracks == []


def test_the_fusion_drops_a_track_that_is_not_finite():
    tracker = FusedTracker(FusionSettings())
    cars = [
        Vehicle(k + 1, 0.0, "car", np.array([x_m, 0, 0, 9, 0, 0]), np.eye(6), SEDAN.shape)
        for k, x_m in enumerate((np.nan, 5.0))
    ]
    tracker.see_views(0.0, cars, np.array([0.0, -10.0]))
    assert [track.view.id for track in tracker.tracks] == [2]


@seeds
def test_points_are_followed_from_and_to_anywhere(seed):
    random, pyramid = np.random.default_rng(seed), busy_evidence(seed).pyramid
    points = random.uniform(20, 180, (300, 2))
    starts, guesses = spoiled(random, points), spoiled(random, points)
    found, errors = track_in_pyramids(pyramid, pyramid, starts, guesses, random.random(300) < 0.5)
    sound = ((starts == points) & (guesses == points)).all(axis=1) & np.isfinite(errors)
    assert sound.sum() > 100
    assert found[sound] == pytest.approx(points[sound], abs=0.1)
