from dataclasses import replace

import cv2
import numpy as np
import pytest
from stills import HEIGHT, SEDAN, VIEW, WIDTH, evidence_showing, sighting_of, track_at

from trafftrack_ros.geometry.vehicle.shape import FACES, placed, vertices
from trafftrack_ros.tracking.cues.segments import as_segments, mahalanobis, segments
from trafftrack_ros.tracking.filter.state import SHAPE
from trafftrack_ros.tracking.filter.update import update

POSE = np.array([0.5, 0.0, 0.3])


def faceted_car():
    """Each face in a grey of its own, so that every visible edge of the model is one of the picture."""
    corners, grey = placed(vertices(SEDAN.shape), POSE), np.full((4 * HEIGHT, 4 * WIDTH), 110, np.uint8)
    faces = sorted(FACES, key=lambda face: -np.linalg.norm(corners[face].mean(axis=0) - VIEW.pose.origin))
    outlines = [(4 * VIEW.project(corners[face]) + 1.5).round().astype(np.int32) for face in faces]
    for k, outline in enumerate(o for o in outlines if cv2.contourArea(o, oriented=True) < 0):
        cv2.fillPoly(grey, [outline], (0, 160, 55, 205, 250)[k % 5])
    grey = cv2.resize(grey, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)
    evidence = evidence_showing((POSE, SEDAN.shape))
    return replace(evidence, grey=grey, body=np.full_like(evidence.body, 100))


def distances(model_ends, data_ends, variance=1.0):
    model, data = as_segments(np.array([model_ends], float)), as_segments(np.array(data_ends, float))
    return mahalanobis(model, data, np.array([variance]))[0]


def test_a_segment_is_its_middle_direction_and_length():
    assert as_segments(np.array([[1, 1, 4, 5.0]]))[0] == pytest.approx((2.5, 3, np.arctan2(4, 3), 5))


def test_a_segment_matches_itself_whichever_way_it_runs():
    assert distances((1, 2, 30, 20), [(1, 2, 30, 20), (30, 20, 1, 2)]) == pytest.approx((0, 0), abs=1e-9)


def test_a_shift_across_a_segment_counts_for_more_than_one_along_it_and_less_for_an_uncertain_model():
    shifts = [(3, 0, 33, 0), (0, 3, 30, 3)]
    along, across = distances((0, 0, 30, 0), shifts)
    assert across > 2 * along > 0
    assert distances((0, 0, 30, 0), shifts, variance=25)[1] < 3 / 5


def test_the_distance_does_not_depend_on_how_the_picture_is_turned():
    ends = np.random.default_rng(0).uniform(0, 40, (8, 2)) @ (1, 1j) + np.random.default_rng(1).uniform(0, 40, 8)
    plain, turned = ((ends * turn).view(float).reshape(-1, 4) for turn in (1, np.exp(2j)))
    assert distances(turned[0], turned[1:]) == pytest.approx(distances(plain[0], plain[1:]))


@pytest.mark.parametrize("offset_m", [(0.3, 0), (-0.3, 0), (0, 0.3), (0, -0.3)])
def test_segments_alone_pull_a_displaced_model_back(offset_m):
    ekf = track_at(POSE + np.array([*offset_m, 0]))
    ekf.covariance[SHAPE, SHAPE] *= 1e-4
    evidence = faceted_car()
    rows = segments(*sighting_of(ekf, evidence))
    state, _ = update(ekf.state, ekf.covariance, ekf.state, rows, VIEW.matrix, evidence.cast, 3, False)
    assert np.linalg.norm(state[:2] - POSE[:2]) < 0.7 * np.linalg.norm(offset_m)


def test_the_empty_road_has_no_segments():
    assert len(segments(*sighting_of(track_at(POSE), evidence_showing()))) == 0
