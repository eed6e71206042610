"""The rules for a detector's boxes, on models placed by hand."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scene_runs import SIDE_VIEW

from trafftrack_ros.data import UNSEEN, Detections, Foreground, no_sway
from trafftrack_ros.fitting.crowd import Crowd
from trafftrack_ros.fitting.evidence import evidence_of
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.segmentation.stabilization.view import pinhole_view
from trafftrack_ros.settings import DetectionSettings, TrackingSettings
from trafftrack_ros.tracking.boxes import box_px
from trafftrack_ros.tracking.detected.boxes import in_view, model_box
from trafftrack_ros.tracking.detected.referee import Referee
from trafftrack_ros.tracking.detected.seating import best_seat
from trafftrack_ros.tracking.detected.support import Support
from trafftrack_ros.tracking.detected.trim import Trim
from trafftrack_ros.tracking.life import Life
from trafftrack_ros.tracking.member import Member
from trafftrack_ros.tracking.shape_prior import with_prior
from trafftrack_ros.tracking.state import SHAPE
from trafftrack_ros.tracking.track import Track
from trafftrack_ros.tracking.visibility import NOT_YET_SEEN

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


def member(x_m, y_m, speed_mps=0.0, prototype=CAR, size_m=None):
    track = Track(0.0, np.array([x_m, y_m, 0, speed_mps, 0, 0.0]), 0.2 * np.eye(6), prototype, TrackingSettings())
    track.visibility = SEEN
    track.state[SHAPE][:3] = size_m or prototype.shape[:3]
    return Member(track, Life(track, 3))


def rulings(members, poses, count=3, **options):
    """The vehicles that so many key frames start."""
    referee, born = Referee(DetectionSettings()), []
    referee.rule(foreground(-0.1), [])
    for time_s in 0.4 * np.arange(count):
        for each in members:
            each.track.time_s = time_s
        referee.take(detections(time_s, poses, **options))
        born += [found for found, _ in referee.rule(foreground(time_s), [m for m in members if not m.life.ended])]
    return born


@pytest.mark.parametrize("seed", range(12))
def test_a_model_is_seated_where_its_box_came_from_through_distortion_and_sway(seed):
    random = np.random.default_rng(seed)
    pose, sway = [*random.uniform((-7, -3), (9, 4)), random.uniform(-3, 3)], no_sway()
    sway[:, 2] = random.uniform(-5, 5, 2)
    boxes = in_view(detections(0, [pose], sway=sway), SIDE_VIEW, VIEW, sway)
    seat = best_seat(VIEW, boxes.sides[0], boxes.cut[0], "car", [pose[2]])
    assert seat.prototype is CAR
    assert seat.pose == pytest.approx(pose, abs=0.15)


def test_a_box_that_no_vehicle_on_the_road_could_have_starts_none():
    assert len(rulings([], [(0, 0, 0)], count=2)) == 1
    assert not rulings([], [(0, 0, 0)], count=1)
    assert not rulings([], [(0, 0, 0)], shape=CAR.shape / 3)
    assert not rulings([], [(0, 0, 0)], label="person")


def test_a_model_over_two_cars_goes_back_to_one_and_the_other_starts():
    merged = member(-0.9, 0, size_m=(7.5, 1.8, 1.5))
    born = rulings([merged], [(-2.6, 0, 0), (2.6, 0, 0)], count=2)
    assert merged.track.state[:2] == pytest.approx((-2.6, 0), abs=0.3)
    assert merged.track.shape[0] < 5
    assert [found.motion[:2] for found in born] == [pytest.approx((2.6, 0), abs=0.3)]


def test_a_scrap_on_another_vehicle_ends_but_a_lone_unseen_one_outlives_an_untried_detector():
    car, scrap, lone = member(0, 0), member(0.5, 1.2, prototype=PROTOTYPES["two_wheeler"]), member(8, 0)
    rulings([car, scrap, lone], [(0, 0, 0)])
    assert [each.life.ended for each in (car, scrap, lone)] == [False, True, False]
    assert scrap.track.support.refuted


@pytest.mark.parametrize("passed", [False, True])
def test_motion_in_a_parked_cars_box_wakes_it_unless_another_vehicle_is_passing(passed):
    parked, passer, referee = member(0, 0), member(1.5, -2.2, 5), Referee(DetectionSettings())
    parked.life.dormant, texture = True, cv2.GaussianBlur(GREY, (0, 0), 2)
    referee.rule(replace(foreground(-0.1), grey=texture), [])
    referee.take(detections(0, [(0.5, 0, 0)]))
    referee.rule(replace(foreground(0), grey=np.roll(texture, 2, axis=1)), [parked, passer][: 1 + passed])
    assert parked.life.dormant == passed


def test_a_car_too_small_for_one_is_taken_to_be_half_hidden():
    small, usual = member(0, 0, 10, size_m=(4.2, 1.4, 1.1)), member(8, 0, 10)
    rulings([small, usual], [(0, 0, 0), (8, 0, 0)], count=1)
    assert (small.track.support.sunken, usual.track.support.sunken) == (True, False)
    assert small.track.shape[2] > 1.4


def test_a_half_hidden_car_that_stops_may_change_its_size_again_and_keeps_a_sane_one_under_any_prototype():
    risen = member(0, 0, 1)
    track = risen.track
    track.support.sunken = True
    track.hold_size()
    rulings([risen], [(0, 0, 0)], count=1)
    assert not track.support.sunken
    assert np.diag(track.covariance)[SHAPE] == pytest.approx(np.diag(CAR.covariance))
    for other in PROTOTYPES.values():
        assert with_prior(track.state, track.covariance, CAR, other)[0][SHAPE] == pytest.approx(other.shape, abs=1e-3)


@pytest.mark.parametrize(("llr", "cut", "moves"), [(0, False, True), (0, True, False), (UNSEEN, False, False)])
def test_a_side_pulls_the_outline_in_only_where_it_is_neither_cut_nor_hidden(llr, cut, moves):
    track = member(0, 0).track
    track.sharpness, model, evidence = 0, model_box(VIEW.matrix, track.state), evidence_of(foreground(0))
    if llr:
        evidence.body[:, round(model[2]) - 10 :] = llr
    boxes = in_view(detections(0, [(0, 0, 0)]), SIDE_VIEW, VIEW, no_sway())
    boxes = replace(boxes, sides=(model - (0, 0, 5, 0))[None], cut=np.array([[False, False, cut, False]]))
    track.take_box(boxes, 0, model, fits=True)
    track.look(evidence, Crowd(evidence, []), np.zeros(0, bool), dormant=True)
    assert (model[2] - model_box(VIEW.matrix, track.state)[2] > 2) == moves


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
    trim, boxes = Trim(), in_view(detections(0, [(0, 0, 0)]), SIDE_VIEW, VIEW, no_sway())
    for time_s in 0.4 * np.arange(5):
        trim.note(boxes.at(time_s), 0, boxes.sides[0] + (0, 0, 12, 0), SEEN._replace(**change), partial=False)
    assert (trim.applied((10, 10, 100, 40), 0.8, 384, 216)[2] < 95) == narrowed
    assert trim.applied((10, 10, 100, 40), 9, 384, 216) == (10, 10, 100, 40)


def test_unsure_boxes_hardly_move_the_reported_one():
    trim, boxes = Trim(), in_view(detections(0, [(0, 0, 0)]), SIDE_VIEW, VIEW, no_sway())
    for time_s in 0.4 * np.arange(5):
        unsure = replace(boxes, time_s=time_s, scores=np.array([0.35]))
        trim.note(unsure, 0, boxes.sides[0] + (0, 0, 12, 0), SEEN, partial=False)
    assert trim.applied((10, 10, 100, 40), 0.8, 384, 216)[2] > 99
