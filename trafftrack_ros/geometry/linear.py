"""Small linear systems. At this size a LAPACK call costs more than the arithmetic, and is slow to compile."""

import numpy as np

from trafftrack_ros.arrays import Floats, kernel, lean_kernel


@lean_kernel
def clamped(value: float, low: float, high: float) -> float:
    """NaN gives `low`. Any number that becomes an index goes through this, since `min` and `max` pass NaN on."""
    return float(low if not value > low else high if value > high else value)


@lean_kernel
def _subtract(row: Floats, factor: float, other: Floats) -> None:
    for column in range(len(row)):
        row[column] -= factor * other[column]


@lean_kernel
def _eliminate(table: Floats) -> None:
    """Gauss's elimination of A X = B, with pivoting. The table holds A and then B, in whose place X is left."""
    size = len(table)
    for k in range(size):
        pivot = k
        for row in range(k + 1, size):
            pivot = row if abs(table[row, k]) > abs(table[pivot, k]) else pivot
        scale = 1 / table[pivot, k]
        for column in range(k, table.shape[1]):
            table[pivot, column], table[k, column] = table[k, column], table[pivot, column] * scale
        for row in range(k + 1, size):
            if table[row, k] != 0:
                _subtract(table[row, k + 1 :], table[row, k], table[k, k + 1 :])
    for k in range(size - 1, 0, -1):
        for row in range(k):
            if table[row, k] != 0:
                _subtract(table[row, size:], table[row, k], table[k, size:])


@kernel
def solved(matrix: Floats, sides: Floats) -> Floats:
    """For each row of `sides`, the x for which matrix @ x is that row."""
    size = len(matrix)
    table, solutions = np.empty((size, size + len(sides))), np.empty(sides.shape)
    for row in range(size):
        for column in range(size):
            table[row, column] = matrix[row, column]
        for k in range(len(sides)):
            table[row, size + k] = sides[k, row]
    _eliminate(table)
    for row in range(size):
        for k in range(len(sides)):
            solutions[k, row] = table[row, size + k]
    return solutions


@kernel
def transformed(covariance: Floats, jacobian: Floats) -> Floats:
    """jacobian @ covariance @ jacobian.T, for a square Jacobian that is mostly zeros."""
    size = len(jacobian)
    half, whole = np.zeros((size, size)), np.zeros((size, size))
    for row in range(size):
        for k in range(size):
            if jacobian[row, k] != 0:
                for column in range(size):
                    half[column, row] += jacobian[row, k] * covariance[k, column]
    for row in range(size):
        for k in range(size):
            if jacobian[row, k] != 0:
                for column in range(size):
                    whole[row, column] += jacobian[row, k] * half[k, column]
    return whole
