"""The filter's prediction: the bicycle model, and how drivers depart from it."""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, Records, kernel
from trafftrack_ros.geometry.linear import transformed
from trafftrack_ros.geometry.vehicle.bicycle import (
    ACCELERATION,
    CURVATURE,
    MOTION_SIZE,
    REAR_AXLE_SHARE,
    SPEED,
    YAW,
    advance,
)
from trafftrack_ros.tracking.filter.row import take
from trafftrack_ros.tracking.filter.state import FIRST_SHAPE, FLOW_GAIN, KEY_X, STATE_SIZE

ACCELERATION_MEMORY_S = 2.0
CURVATURE_MEMORY_M = 40.0
STEERING_PER_ROOT_M = 0.025
"""At low speed the wheel limits how quickly curvature changes; at high speed the driver's comfort does."""
SLIP_M, SLIP_PER_ROOT_M, YAW_SLIP_RAD = 0.01, 0.01, 0.004
FLOW_GAIN_SIGMA, FLOW_GAIN_MEMORY_S = 0.03, 2.0


@kernel
def predict(
    state: Floats, covariance: Floats, step_s: float, keyed: bool, jerk: float, lateral_jerk: float
) -> tuple[Floats, Floats, Floats]:
    """The state and covariance a step on, forwards or backwards, and the step's Jacobian.

    `keyed` says that the flow's patches were cut at the frame that the step leaves.
    """
    after, jacobian, span_s = state.copy(), np.zeros((STATE_SIZE, STATE_SIZE)), abs(step_s)
    for k in range(STATE_SIZE):
        jacobian[k, k] = 1
    motion, by_motion = advance(state, REAR_AXLE_SHARE * state[FIRST_SHAPE], step_s)
    for row in range(MOTION_SIZE):
        after[row] = motion[row]
        for column in range(MOTION_SIZE):
            jacobian[row, column] = by_motion[row, column]
    if keyed:
        for k in range(3):
            after[KEY_X + k], jacobian[KEY_X + k, KEY_X + k], jacobian[KEY_X + k, k] = state[k], 0, 1
    speed = abs(state[SPEED])
    for index, rest, fading in (
        (ACCELERATION, 0.0, span_s / ACCELERATION_MEMORY_S),
        (CURVATURE, 0.0, span_s * speed / CURVATURE_MEMORY_M * min(1.0, 100 / (speed * speed + 1))),
        (FLOW_GAIN, 1.0, span_s / FLOW_GAIN_MEMORY_S),
    ):
        jacobian[index, index] = math.exp(-fading)
        after[index] = rest + (state[index] - rest) * jacobian[index, index]

    spread = transformed(covariance, jacobian)
    for axis in range(2):
        spread[axis, axis] += span_s * (SLIP_M**2 + SLIP_PER_ROOT_M**2 * speed)
    spread[YAW, YAW] += span_s * YAW_SLIP_RAD**2
    spread[SPEED, SPEED] += jerk**2 * span_s**3 / 3 + 0.05**2 * span_s
    spread[ACCELERATION, ACCELERATION] += jerk**2 * span_s
    steering = min(STEERING_PER_ROOT_M * math.sqrt(speed + 0.3), lateral_jerk / (speed * speed + 1e-6))
    spread[CURVATURE, CURVATURE] += steering**2 * span_s
    spread[FLOW_GAIN, FLOW_GAIN] += FLOW_GAIN_SIGMA**2 * (1 - jacobian[FLOW_GAIN, FLOW_GAIN] ** 2)
    return after, spread, jacobian


@kernel
def predict_rows(rows: Records, time_s: float, jerk: float, lateral_jerk: float) -> Floats:
    """Returns the steps' Jacobians."""
    jacobians = np.empty((len(rows), STATE_SIZE, STATE_SIZE))
    for k in range(len(rows)):
        row = rows[k]
        state, covariance, jacobian = predict(
            row.state[:], row.covariance[:], time_s - row.time_s, row.keyed, jerk, lateral_jerk
        )
        take(row, state, covariance)
        row.time_s, row.keyed = time_s, False
        for a in range(STATE_SIZE):
            for b in range(STATE_SIZE):
                jacobians[k, a, b] = jacobian[a, b]
    return jacobians
