from dataclasses import replace

import numpy as np
import pytest
from stills import SEDAN, SIZE, SUN, VIEW, coverage, evidence_showing, shifted, sighting_of, texture, track_at

from trafftrack_ros.data import UNSEEN, no_sway
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import BODY, CABIN, placed, vertices
from trafftrack_ros.tracking.boxes import box_px
from trafftrack_ros.tracking.cues.edges import edges
from trafftrack_ros.tracking.cues.flow import cut, flow
from trafftrack_ros.tracking.cues.silhouette import shadow, silhouette
from trafftrack_ros.tracking.filter import constraints as c
from trafftrack_ros.tracking.filter.state import SHAPE
from trafftrack_ros.tracking.filter.table import Table
from trafftrack_ros.tracking.filter.update import update

POSE = np.array([0.5, 0.0, 0.3])
CAR = (POSE, SEDAN.shape)
BUS_IN_FRONT = (np.array([0, -3.2, 0.3]), PROTOTYPES["bendy_bus"].shape * 1.3)
every_cue = pytest.mark.parametrize("cue", [silhouette, shadow, edges])


def looked_at(evidence, pose, *others):
    ekf, occlusion = track_at(pose), OcclusionMap(evidence, others)
    Table([ekf]).measure(evidence, occlusion, occlusion.present[None])
    return ekf


@every_cue
@pytest.mark.parametrize("offset_m", [(0.15, 0), (-0.15, 0), (0, 0.25), (0, -0.25)])
def test_each_cue_alone_pulls_a_displaced_model_back(cue, offset_m):
    evidence, ekf = evidence_showing(CAR, cast=SUN), track_at(POSE + np.array([*offset_m, 0]))
    ekf.covariance[SHAPE, SHAPE] *= 1e-4
    rows = cue(*sighting_of(ekf, evidence))
    state, _ = update(ekf.state, ekf.covariance, ekf.state, rows, VIEW.matrix, SUN, 3, False)
    assert np.linalg.norm(state[:2] - POSE[:2]) < 0.6 * np.linalg.norm(offset_m)


@every_cue
def test_every_constraint_can_be_met_whatever_the_picture_shows(cue):
    """A range from infinity to infinity would fill the state with NaN. Many of these poses cross the border."""
    random, count = np.random.default_rng(0), 0
    for seed in range(40):
        body, shade = (texture([seed, k], low=0, high=200, blur_px=6).astype(int) - 100 for k in range(2))
        body[:, 100:110] = UNSEEN
        evidence = replace(
            evidence_showing(cast=SUN), grey=texture(seed), body=body.astype(np.int8), shade=shade.astype(np.int8)
        )
        rows = cue(*sighting_of(track_at(random.uniform(-10, 10, 3)), evidence, CAR))
        low, high, count = rows[:, c.LOW], rows[:, c.HIGH], count + len(rows)
        assert ((low <= high) & (np.isfinite(low) | np.isfinite(high))).all()
        assert np.isfinite(np.delete(rows, [c.LOW, c.HIGH], axis=1)).all()
        assert (rows[:, [c.SIGMA, c.WEIGHT]] > 0).all()
    assert count > 100


@pytest.mark.parametrize("cue", [silhouette, edges])
def test_a_vehicle_that_is_wholly_hidden_is_not_measured(cue):
    assert len(cue(*sighting_of(track_at(POSE), evidence_showing(CAR, BUS_IN_FRONT), BUS_IN_FRONT))) == 0


def test_edges_of_the_background_do_not_count():
    road = texture(0, low=0, high=255)
    evidence = replace(evidence_showing(CAR), grey=road, background=road)
    assert len(edges(*sighting_of(track_at(POSE), evidence))) == 0


@pytest.mark.parametrize("shift_px", [(0, 0), (0.4, -0.3), (1.3, 0.6), (7.5, -1.6)])
def test_flow_recovers_a_known_displacement(shift_px):
    """The longest is along the heading, where the patches search together."""
    before = replace(evidence_showing(CAR), grey=texture(1, low=0, high=255))
    after = replace(before, grey=shifted(before.grey, *shift_px))
    ekf = track_at((0.5, 0, 0.15))
    cut(*sighting_of(ekf, before), ekf.state, ekf.row["patches"])
    Table([ekf]).predict(0.2)
    patches = ekf.row["patches"]
    rows = flow(*sighting_of(ekf, after), patches)
    assert patches["found"] >= 0.8 * patches["tried"] > 5
    normals, was = rows[:, [c.NORMAL_X, c.NORMAL_Y]], VIEW.project(rows[:, [c.WORLD_X, c.WORLD_Y, c.WORLD_Z]])
    moved = rows[:, c.LOW] - (normals * was).sum(axis=1)
    assert np.linalg.lstsq(normals, moved, rcond=None)[0] == pytest.approx(shift_px, abs=0.12)


def test_flow_finds_next_to_nothing_in_an_unrelated_picture():
    before, ekf = replace(evidence_showing(CAR), grey=texture(1, low=0, high=255)), track_at(POSE)
    patches = ekf.row["patches"]
    cut(*sighting_of(ekf, before), ekf.state, patches)
    flow(*sighting_of(ekf, replace(before, grey=texture(2, low=0, high=255))), patches)
    assert patches["found"] < 0.4 * patches["tried"]


def test_a_far_row_is_seen_behind_where_a_near_row_has_just_moved():
    """The van's model starts short of the van, where it hides less of the car."""
    van = (np.array([3.0, -2.6, 0.3]), PROTOTYPES["van"].shape)
    evidence = evidence_showing(CAR, van)

    def visible(places):
        near, far = track_at(van[0] + (0.5, 0.15, 0), prototype=PROTOTYPES["van"]), track_at(POSE)
        occlusion = OcclusionMap(evidence, [(ekf.state, ekf.shape) for ekf in (near, far)])
        Table([near, far]).measure(evidence, occlusion, ~np.eye(2, dtype=bool), places)
        return far.visibility.visible

    behind_the_van = looked_at(evidence, POSE, van).visibility.visible
    assert abs(visible([0, 1]) - behind_the_van) < 0.5 * abs(visible([]) - behind_the_van)


@pytest.mark.parametrize("x_m", [0, 7.5, 9])
def test_the_framed_share_is_that_of_the_outline_in_the_picture(x_m):
    pose = np.array([x_m, -2, 0])
    wider = replace(VIEW, lens=replace(VIEW.lens, cx=VIEW.lens.cx - 120))
    share = coverage(pose, SEDAN.shape).sum() / coverage(pose, SEDAN.shape, view=wider).sum()
    assert looked_at(evidence_showing((pose, SEDAN.shape)), pose).visibility.framed == pytest.approx(share, abs=0.06)


def test_the_visible_share_leaves_out_what_a_nearer_vehicle_hides():
    van = (np.array([2.5, -2.6, 0.3]), PROTOTYPES["van"].shape)
    share = (coverage(*CAR) * (1 - coverage(*van))).sum() / coverage(*CAR).sum()
    assert 0.3 < share < 0.85
    assert looked_at(evidence_showing(CAR, van), POSE, van).visibility.visible == pytest.approx(share, abs=0.1)


def test_a_model_is_filled_on_a_vehicle_and_empty_on_the_road():
    assert looked_at(evidence_showing(CAR), POSE).visibility.fill > 0.95
    assert looked_at(evidence_showing(), POSE).visibility.fill == 0


@pytest.mark.parametrize("x_m", [0, 9])
def test_the_reported_box_follows_the_sway_and_is_cut_at_the_border(x_m):
    pose, sway = np.array([x_m, -2, 0.0]), no_sway()
    sway[:, 2] = 3, -2
    pixels = VIEW.project(placed(vertices(SEDAN.shape)[[*BODY, *CABIN]], pose)) + sway[:, 2] + 0.5
    left, _, width, _ = box = box_px(VIEW, VIEW, sway, pose, SEDAN.shape)
    assert (left, left + width) == pytest.approx((pixels[:, 0].min(), min(pixels[:, 0].max(), SIZE[1])))
    if x_m == 0:
        assert box == pytest.approx((*pixels.min(axis=0), *np.ptp(pixels, axis=0)))


def test_a_vehicle_out_of_view_has_no_box():
    assert box_px(VIEW, VIEW, no_sway(), np.array([30.0, 0, 0]), SEDAN.shape) is None


def test_no_patch_is_cut_from_a_mast_that_the_foreground_has_filled_in():
    mast, ekf = np.full(SIZE, 120, np.uint8), track_at(POSE)
    mast[:, 155:163] = 20
    evidence = replace(evidence_showing(CAR), background=mast, grey=np.where(mast == 20, mast, np.uint8(200)))
    patches = ekf.row["patches"]
    cut(*sighting_of(ekf, evidence), ekf.state, patches)
    assert patches["count"] == 0
    cut(*sighting_of(ekf, replace(evidence, background=np.full(SIZE, 120, np.uint8))), ekf.state, patches)
    assert patches["count"] > 0
