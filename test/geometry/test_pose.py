import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from trafftrack_ros.geometry.pose import Pose

CUBE_TURNS = [
    turn
    for axes in itertools.permutations(np.eye(3))
    for signs in itertools.product((1, -1), repeat=3)
    if np.linalg.det(turn := np.array(axes) * signs) > 0
]
"""Among them the half turns, and every tie between the quaternion's parts."""
RANDOM_TURNS = list(Rotation.from_quat(np.random.default_rng(0).normal(size=(100, 4))).as_matrix())


@pytest.mark.parametrize("turns", [CUBE_TURNS, RANDOM_TURNS], ids=["cube", "random"])
def test_a_matrix_gives_scipys_quaternion_with_its_sign(turns):
    for turn in turns:
        pose = Pose.from_matrix(turn, np.array([1, 2, 3]))
        assert pose.position == (1, 2, 3)
        assert pose.orientation == pytest.approx(Rotation.from_matrix(turn).as_quat(), abs=1e-14)
        np.testing.assert_allclose(pose.rotation, turn, atol=1e-14)


def test_a_matrix_that_is_slightly_stretched_gives_the_nearest_rotation():
    stretch = np.eye(3) + 0.003 * np.array([[1, 2, 0], [2, -1, 1], [0, 1, 2]])
    for turn in RANDOM_TURNS[:10]:
        np.testing.assert_allclose(Pose.from_matrix(turn @ stretch, np.zeros(3)).rotation, turn, atol=1e-12)


def test_a_mirror_is_no_pose():
    with pytest.raises(ValueError, match="no rotation"):
        Pose.from_matrix(np.diag([1.0, 1.0, -1.0]), np.zeros(3))
