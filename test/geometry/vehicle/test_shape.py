from collections import Counter

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from trafftrack_ros.geometry.vehicle.prototypes import CLASSES, PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import (
    BODY,
    CABIN,
    DARK_BODY,
    EDGES,
    FACES,
    TRIANGLES,
    footprint,
    placed,
    vertices,
)

each_prototype = pytest.mark.parametrize("prototype", PROTOTYPES.values(), ids=PROTOTYPES)


@each_prototype
def test_the_model_fills_its_length_width_and_height(prototype):
    length, width, height = prototype.shape[:3]
    points = vertices(prototype.shape)[[*BODY, *CABIN]]
    assert points.min(axis=0) == pytest.approx([-length / 2, -width / 2, 0])
    assert points.max(axis=0) == pytest.approx([length / 2, width / 2, height])


@each_prototype
def test_the_model_is_its_own_mirror_image(prototype):
    points = vertices(prototype.shape)
    assert sorted(points.tolist()) == sorted((points * (1, -1, 1)).tolist())


def test_the_faces_close_a_surface_with_no_hole():
    sides = Counter((face[k - 1], face[k]) for face in FACES for k in range(len(face)))
    assert all(count == 1 and sides[b, a] == 1 for (a, b), count in sides.items())
    assert len(np.unique(EDGES)) - len(EDGES) + len(FACES) == 2


@each_prototype
def test_the_faces_point_outwards_and_enclose_most_of_the_hull(prototype):
    points = vertices(prototype.shape)
    signed_volume = np.linalg.det(points[TRIANGLES]).sum() / 6
    assert 0.75 < signed_volume / ConvexHull(points[np.unique(TRIANGLES)]).volume <= 1


def test_body_cabin_and_dark_ground_hold_every_vertex():
    assert {*BODY, *CABIN, *DARK_BODY} == set(range(len(vertices(PROTOTYPES["sedan"].shape))))


def test_a_vehicle_heading_north_has_its_left_to_the_west():
    pose = np.array([10, 20, np.pi / 2])
    assert placed(np.array([2.0, 1, 0.5]), pose) == pytest.approx([9, 22, 0.5])
    assert footprint(pose, np.array([4.0, 2, 1.5])) == pytest.approx(np.array([[9, 22], [9, 18], [11, 18], [11, 22]]))


@each_prototype
def test_a_prototype_is_a_proper_prior(prototype):
    assert prototype.vehicle_class in CLASSES
    assert prototype.covariance == pytest.approx(prototype.covariance.T)
    assert np.linalg.eigvalsh(prototype.covariance).min() > 0


def test_the_prototypes_share_out_all_traffic():
    assert sum(prototype.share for prototype in PROTOTYPES.values()) == pytest.approx(1)
