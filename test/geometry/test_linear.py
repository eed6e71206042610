import numpy as np
import pytest

from trafftrack_ros.geometry.linear import solved, transformed


@pytest.mark.parametrize("size", [1, 6, 22])
def test_a_system_is_solved_for_each_side(size):
    random = np.random.default_rng(size)
    matrix, sides = random.normal(size=(size, size)), random.normal(size=(3, size))
    assert solved(matrix, sides) == pytest.approx(np.linalg.solve(matrix, sides.T).T)


def test_a_zero_on_the_diagonal_is_no_obstacle():
    assert solved(np.array([[0.0, 2], [4, 0]]), np.array([[2.0, 8]])) == pytest.approx(np.array([[2, 1]]))


def test_a_covariance_is_transformed_by_a_sparse_jacobian():
    random = np.random.default_rng(0)
    root, jacobian = random.normal(size=(9, 9)), random.normal(size=(9, 9)) * (random.random((9, 9)) < 0.3)
    assert transformed(root @ root.T, jacobian) == pytest.approx(jacobian @ root @ root.T @ jacobian.T)
