"""The rules for a detector's boxes, on models placed by hand."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scene_runs import SIDE_VIEW

from trafftrack_ros.data import UNSEEN, Detections, Foreground, no_sway
from trafftrack_ros.fitting.evidence import evidence_of
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.segmentation.stabilization.view import pinhole_view
from trafftrack_ros.settings import DetectionSettings, TrackingSettings
from trafftrack_ros.tracking.boxes import box_px
from trafftrack_ros.tracking.detected.association import Association
from trafftrack_ros.tracking.detected.box_fit import best_box_fit
from trafftrack_ros.tracking.detected.box_offsets import BoxOffsets
from trafftrack_ros.tracking.detected.boxes import in_view, model_box
from trafftrack_ros.tracking.detected.support import Support
from trafftrack_ros.tracking.existence import score
from trafftrack_ros.tracking.existence.features import FEATURES, Surroundings
from trafftrack_ros.tracking.existence.life import DELETE
from trafftrack_ros.tracking.existence.score import Existence
from trafftrack_ros.tracking.filter.ekf import Filter
from trafftrack_ros.tracking.filter.shape_prior import with_prior
from trafftrack_ros.tracking.filter.state import SHAPE
from trafftrack_ros.tracking.filter.table import Table
from trafftrack_ros.tracking.filter.visibility import NOT_YET_SEEN
from trafftrack_ros.tracking.road_map import RoadMap
from trafftrack_ros.tracking.track import Track

VIEW = pinhole_view(SIDE_VIEW, 0.5)
SIZE = VIEW.lens.height, VIEW.lens.width
GREY = np.random.default_rng(0).integers(0, 255, SIZE, np.uint8)
SEEN = NOT_YET_SEEN._replace(size_px=40, framed=1, visible=1, fill=1, edged=0.3)
CAR = PROTOTYPES["estate"]


def foreground(time_s, llr=0):
    maps = np.full(SIZE, llr, np.int8), np.zeros(SIZE, np.int8)
    return Foreground(0, time_s, time_s, True, SIDE_VIEW, VIEW, no_sway(), np.zeros(2), GREY, GREY, *maps)


def detections(time_s, poses, label="car", shape=CAR.shape, sway=None):
    sway = no_sway() if sway is None else sway
    boxes = np.array([box_px(VIEW, SIDE_VIEW, sway, np.array(pose, float), shape) for pose in poses]).reshape(-1, 4)
    boxes[:, 2:] += boxes[:, :2]
    return Detections(time_s, boxes, np.full(len(boxes), 0.8), (label,) * len(boxes))


def track(x_m, y_m, speed_mps=0.0, prototype=CAR, size_m=None):
    ekf = Filter(0.0, np.array([x_m, y_m, 0, speed_mps, 0, 0.0]), 0.2 * np.eye(6), prototype, TrackingSettings())
    ekf.visibility = ekf.row["visibility"] = SEEN
    ekf.state[SHAPE][:3] = size_m or prototype.shape[:3]
    return Track(ekf, Existence(ekf, 3))


def rulings(tracks, poses, count=3, **options):
    """The vehicles that so many key frames start."""
    association, born = Association(DetectionSettings(), RoadMap()), []
    association.associate(foreground(-0.1), [])
    for time_s in 0.4 * np.arange(count):
        for each in tracks:
            each.ekf.time_s = time_s
        association.take(detections(time_s, poses, **options))
        born += [
            found
            for found, _ in association.associate(foreground(time_s), [m for m in tracks if not m.existence.ended])
        ]
    return born


@pytest.mark.parametrize("seed", range(12))
def test_a_model_is_seated_where_its_box_came_from_through_distortion_and_sway(seed):
    random = np.random.default_rng(seed)
    pose, sway = [*random.uniform((-7, -3), (9, 4)), random.uniform(-3, 3)], no_sway()
    sway[:, 2] = random.uniform(-5, 5, 2)
    boxes = in_view(detections(0, [pose], sway=sway), SIDE_VIEW, VIEW, sway)
    box_fit = best_box_fit(VIEW, boxes.sides[0], boxes.cut[0], "car", [pose[2]])
    assert box_fit.prototype is CAR
    assert box_fit.pose == pytest.approx(pose, abs=0.15)


def test_a_box_that_no_vehicle_on_the_road_could_have_starts_none():
    assert len(rulings([], [(0, 0, 0)], count=2)) == 1
    assert not rulings([], [(0, 0, 0)], count=1)
    assert not rulings([], [(0, 0, 0)], shape=CAR.shape / 3)
    assert not rulings([], [(0, 0, 0)], label="person")


def test_a_model_over_two_cars_goes_back_to_one_and_the_other_starts():
    merged = track(-0.9, 0, size_m=(7.5, 1.8, 1.5))
    born = rulings([merged], [(-2.6, 0, 0), (2.6, 0, 0)], count=2)
    assert merged.ekf.state[:2] == pytest.approx((-2.6, 0), abs=0.3)
    assert merged.ekf.shape[0] < 5
    assert [found.motion[:2] for found in born] == [pytest.approx((2.6, 0), abs=0.3)]


def test_a_scrap_on_another_vehicle_ends_but_a_lone_unseen_one_outlives_an_untried_detector(monkeypatch):
    monkeypatch.setattr(score, "TREES", lambda rows: rows[:, list(FEATURES).index("boxes")])  # The boxes decide.
    car, scrap, lone = track(0, 0), track(0.5, 1.2, prototype=PROTOTYPES["two_wheeler"]), track(8, 0)
    rulings([car, scrap, lone], [(0, 0, 0)])
    for each in (car, scrap, lone):
        Existence.update_all([each.existence], Table([each.ekf]), [Surroundings()])
    assert [each.existence.ended for each in (car, scrap, lone)] == [False, True, False]
    assert scrap.ekf.support.lasting_log_ratio < DELETE


@pytest.mark.parametrize("passed", [False, True])
def test_motion_in_a_parked_cars_box_wakes_it_unless_another_vehicle_is_passing(passed):
    parked, passer, association = track(0, 0), track(1.5, -2.2, 5), Association(DetectionSettings(), RoadMap())
    parked.existence.parked, texture = True, cv2.GaussianBlur(GREY, (0, 0), 2)
    association.associate(replace(foreground(-0.1), grey=texture), [])
    association.take(detections(0, [(0.5, 0, 0)]))
    association.associate(replace(foreground(0), grey=np.roll(texture, 2, axis=1)), [parked, passer][: 1 + passed])
    assert parked.existence.parked == passed


def test_a_car_too_small_for_one_is_taken_to_be_half_hidden():
    small, usual = track(0, 0, 10, size_m=(4.2, 1.4, 1.1)), track(8, 0, 10)
    rulings([small, usual], [(0, 0, 0), (8, 0, 0)], count=1)
    assert (small.ekf.support.partly_occluded, usual.ekf.support.partly_occluded) == (True, False)
    assert small.ekf.shape[2] > 1.4


def test_a_half_hidden_car_that_stops_may_change_its_size_again_and_keeps_a_sane_one_under_any_prototype():
    risen = track(0, 0, 1)
    ekf = risen.ekf
    ekf.support.partly_occluded = True
    ekf.hold_size()
    rulings([risen], [(0, 0, 0)], count=1)
    assert not ekf.support.partly_occluded
    assert np.diag(ekf.covariance)[SHAPE] == pytest.approx(np.diag(CAR.covariance))
    for other in PROTOTYPES.values():
        assert with_prior(ekf.state, ekf.covariance, CAR, other)[0][SHAPE] == pytest.approx(other.shape, abs=1e-3)


@pytest.mark.parametrize(("llr", "cut", "moves"), [(0, False, True), (0, True, False), (UNSEEN, False, False)])
def test_a_side_pulls_the_outline_in_only_where_it_is_neither_cut_nor_hidden(llr, cut, moves):
    ekf = track(0, 0).ekf
    ekf.sharpness, model, evidence = 0, model_box(VIEW.matrix, ekf.state), evidence_of(foreground(0))
    if llr:
        evidence.body[:, round(model[2]) - 10 :] = llr
    boxes = in_view(detections(0, [(0, 0, 0)]), SIDE_VIEW, VIEW, no_sway())
    boxes = replace(boxes, sides=(model - (0, 0, 5, 0))[None], cut=np.array([[False, False, cut, False]]))
    ekf.take_box(boxes, 0, model, fits=True)
    ekf.row["parked"] = True
    Table([ekf]).measure(evidence, OcclusionMap(evidence, []), np.zeros((1, 0), bool))
    assert (model[2] - model_box(VIEW.matrix, ekf.state)[2] > 2) == moves


@pytest.mark.parametrize(("labels", "told"), [("bus bus bus", "bus"), ("truck truck bus truck", "truck")])
def test_labels_decide_between_classes_of_one_size(labels, told):
    support, shape = Support(), PROTOTYPES["bus"].shape.copy()
    shape[:3] = 10.7, 2.52, 3.15
    for time_s, label in enumerate(labels.split()):
        support.hit(time_s, 0.9, label, fits=True)
    assert support.class_of(PROTOTYPES["bus"], shape) == told
    assert support.class_of(PROTOTYPES["lorry"], PROTOTYPES["lorry"].shape) == told
    assert support.class_of(CAR, CAR.shape) == "car"


@pytest.mark.parametrize(("change", "narrowed"), [({}, True), ({"visible": 0.5}, False), ({"edged": 1}, False)])
def test_the_reported_box_follows_a_lasting_offset_unless_it_is_hidden_or_sharply_seen(change, narrowed):
    box_offsets, boxes = BoxOffsets(), in_view(detections(0, [(0, 0, 0)]), SIDE_VIEW, VIEW, no_sway())
    for time_s in 0.4 * np.arange(5):
        box_offsets.note(boxes.at(time_s), 0, boxes.sides[0] + (0, 0, 12, 0), SEEN._replace(**change), partial=False)
    assert (box_offsets.applied((10, 10, 100, 40), 0.8, 384, 216)[2] < 95) == narrowed
    assert box_offsets.applied((10, 10, 100, 40), 9, 384, 216) == (10, 10, 100, 40)


def test_unsure_boxes_hardly_move_the_reported_one():
    box_offsets, boxes = BoxOffsets(), in_view(detections(0, [(0, 0, 0)]), SIDE_VIEW, VIEW, no_sway())
    for time_s in 0.4 * np.arange(5):
        unsure = replace(boxes, time_s=time_s, scores=np.array([0.35]))
        box_offsets.note(unsure, 0, boxes.sides[0] + (0, 0, 12, 0), SEEN, partial=False)
    assert box_offsets.applied((10, 10, 100, 40), 0.8, 384, 216)[2] > 99
