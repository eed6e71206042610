"""The form of every cue's output: a point of the model lies within a range, along a direction in the image.

A table of constraints has one row each. This module predicts them from the state, with analytic Jacobians.
"""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, kernel, lean_kernel
from trafftrack_ros.geometry.camera import NEAR_M
from trafftrack_ros.geometry.vehicle.outline import VERTICES
from trafftrack_ros.geometry.vehicle.shape import BASIS, SHAPE_SIZE
from trafftrack_ros.geometry.vehicle.wireframe import model_vertices
from trafftrack_ros.tracking.filter.state import FIRST_SHAPE, FLOW_GAIN, KEY_X, KEY_Y, KEY_YAW, STATE_SIZE

KIND, FROM, TO, SHARE, SLIDE, NORMAL_X, NORMAL_Y, LOW, HIGH, SIGMA, WEIGHT = range(11)
COLUMNS = 11
ON_EDGE, ON_SURFACE = 0, 1
"""Kinds. A point on an edge lies a SHARE of the way FROM one point of `outline` TO another, and SLIDE metres
ahead of that. A point on the surface is given by where in the world it was at the key frame."""
WORLD_X, WORLD_Y, WORLD_Z = FROM, TO, SHARE
_VERTICES = np.uint32(VERTICES)


@lean_kernel
def _along_normal(matrix: Floats, row: Floats, x: float, y: float, z: float) -> tuple[float, float, float, float]:
    """A world point's pixel along the row's normal, and its gradient by the point."""
    depth = max(matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3], NEAR_M)
    nx, ny = row[NORMAL_X] / depth, row[NORMAL_Y] / depth
    a, b = nx * matrix[0, 0] + ny * matrix[1, 0], nx * matrix[0, 1] + ny * matrix[1, 1]
    c = nx * matrix[0, 2] + ny * matrix[1, 2]
    value = a * x + b * y + c * z + nx * matrix[0, 3] + ny * matrix[1, 3]
    slope = value / depth
    return value, a - slope * matrix[2, 0], b - slope * matrix[2, 1], c - slope * matrix[2, 2]


@lean_kernel
def _on_edge(
    row: Floats, state: Floats, cos: float, sin: float, model: Floats, matrix: Floats, cast: Floats, jacobian: Floats
) -> float:
    a, b, share = np.uint32(row[FROM]) % _VERTICES, np.uint32(row[TO]) % _VERTICES, row[SHARE]
    forward = (1 - share) * model[0, a] + share * model[0, b] + row[SLIDE]
    left, up = (1 - share) * model[1, a] + share * model[1, b], (1 - share) * model[2, a] + share * model[2, b]
    east, north = cos * forward - sin * left, sin * forward + cos * left
    x, y = state[0] + east, state[1] + north
    if row[FROM] >= VERTICES:
        value, by_x, by_y, _ = _along_normal(matrix, row, x + cast[0] * up, y + cast[1] * up, 0.0)
        by_up = by_x * cast[0] + by_y * cast[1]
    else:
        value, by_x, by_y, by_up = _along_normal(matrix, row, x, y, up)
    jacobian[0], jacobian[1], jacobian[2] = by_x, by_y, by_y * east - by_x * north
    by_forward, by_left = by_x * cos + by_y * sin, by_y * cos - by_x * sin
    for k in range(SHAPE_SIZE):
        at_a = by_forward * BASIS[a, 0, k] + by_left * BASIS[a, 1, k] + by_up * BASIS[a, 2, k]
        at_b = by_forward * BASIS[b, 0, k] + by_left * BASIS[b, 1, k] + by_up * BASIS[b, 2, k]
        jacobian[FIRST_SHAPE + k] = (1 - share) * at_a + share * at_b
    return value


@lean_kernel
def turn_since_key(state: Floats) -> tuple[float, float]:
    """Its cosine and sine."""
    return math.cos(state[2] - state[KEY_YAW]), math.sin(state[2] - state[KEY_YAW])


@lean_kernel
def carried(state: Floats, turn: tuple[float, float], x: float, y: float) -> tuple[float, float]:
    """Where a point of the vehicle seems to be now, that was at (x, y) in the key frame."""
    cos, sin = turn
    dx, dy = x - state[KEY_X], y - state[KEY_Y]
    step_x, step_y = state[0] + cos * dx - sin * dy - x, state[1] + sin * dx + cos * dy - y
    return x + state[FLOW_GAIN] * step_x, y + state[FLOW_GAIN] * step_y


@lean_kernel
def _on_surface(row: Floats, state: Floats, turn: tuple[float, float], matrix: Floats, jacobian: Floats) -> float:
    gain, (cos, sin) = state[FLOW_GAIN], turn
    x, y = carried(state, turn, row[WORLD_X], row[WORLD_Y])
    value, by_x, by_y, _ = _along_normal(matrix, row, x, y, row[WORLD_Z])
    dx, dy = row[WORLD_X] - state[KEY_X], row[WORLD_Y] - state[KEY_Y]
    by_turn = gain * (by_y * (cos * dx - sin * dy) - by_x * (sin * dx + cos * dy))
    jacobian[0], jacobian[1], jacobian[2] = gain * by_x, gain * by_y, by_turn
    jacobian[KEY_X], jacobian[KEY_Y] = -gain * (by_x * cos + by_y * sin), -gain * (by_y * cos - by_x * sin)
    jacobian[KEY_YAW] = -by_turn
    jacobian[FLOW_GAIN] = (by_x * (x - row[WORLD_X]) + by_y * (y - row[WORLD_Y])) / gain
    return value


@lean_kernel
def _linearise(
    rows: Floats, state: Floats, model: Floats, matrix: Floats, cast: Floats, values: Floats, jacobians: Floats
) -> None:
    cos, sin, turn = math.cos(state[2]), math.sin(state[2]), turn_since_key(state)
    for k in range(len(rows)):
        if rows[k, KIND] == ON_EDGE:
            values[k] = _on_edge(rows[k], state, cos, sin, model, matrix, cast, jacobians[k])
        else:
            values[k] = _on_surface(rows[k], state, turn, matrix, jacobians[k])


@kernel
def linearised(rows: Floats, state: Floats, matrix: Floats, cast: Floats) -> tuple[Floats, Floats]:
    """Each row's predicted value, and its Jacobian by the state."""
    values, jacobians = np.empty(len(rows)), np.zeros((len(rows), STATE_SIZE))
    _linearise(rows, state, model_vertices(state[FIRST_SHAPE:]), matrix, cast, values, jacobians)
    return values, jacobians


@kernel
def stacked(first: Floats, second: Floats) -> Floats:
    """Two tables as one. `np.concatenate` takes far longer to compile."""
    rows = np.empty((len(first) + len(second), COLUMNS))
    for k in range(len(rows)):
        for column in range(COLUMNS):
            rows[k, column] = first[k, column] if k < len(first) else second[k - len(first), column]
    return rows
