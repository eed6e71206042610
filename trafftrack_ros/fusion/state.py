"""The fused filter's state, and its prediction.

The state holds the motion, the vehicle's section in the scan plane (a box with round corners), and the camera tracker's
errors in standard deviations. Those errors last for seconds, so its frequent estimates count as little more than one
measurement.
"""

import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats, kernel
from trafftrack_ros.geometry.linear import solved
from trafftrack_ros.geometry.vehicle.bicycle import (
    ACCELERATION,
    CURVATURE,
    MOTION_SIZE,
    REAR_AXLE_SHARE,
    SPEED,
    YAW,
    advance,
)

LENGTH, WIDTH, CORNER, PLACE_ERROR_X, PLACE_ERROR_Y, LENGTH_ERROR, WIDTH_ERROR = range(MOTION_SIZE, MOTION_SIZE + 7)
STATE_SIZE = WIDTH_ERROR + 1
SECTION_SIZE = CORNER + 1
"""The part of the state that the laser sees."""

CORNER_SHARE, CORNER_SIGMA_M = 0.25, 0.1
JERK, LATERAL_JERK, STEERING_PER_ROOT_M = 1.2, 1.2, 0.025
SLIP_M, YAW_SLIP_RAD = 0.02, 0.004
ACCELERATION_MEMORY_S = 3.0
PLACE_ERROR_MEMORY_M, PLACE_ERROR_MEMORY_S, SIZE_ERROR_MEMORY_S = 25.0, 20.0, 20.0
"""The camera's errors change as its view of the vehicle does."""
MIRROR = np.array([1.0, 1, 1, -1, -1, -1] + [1] * (STATE_SIZE - MOTION_SIZE))


@dataclass(frozen=True, eq=False)
class Belief:
    time_s: float
    state: Floats
    covariance: Floats

    @classmethod
    def first(cls, time_s: float, motion: Floats, covariance: Floats, size_m: Floats, sigmas_m: Floats) -> "Belief":
        """From a motion, and a length and width."""
        state = np.concatenate([motion, size_m, [CORNER_SHARE * size_m[1]], np.zeros(STATE_SIZE - SECTION_SIZE)])
        spread = np.eye(STATE_SIZE)
        spread[:MOTION_SIZE, :MOTION_SIZE] = covariance
        spread[LENGTH:SECTION_SIZE, LENGTH:SECTION_SIZE] = np.diag(np.square([*sigmas_m, CORNER_SIGMA_M]))
        return cls(time_s, state, spread)

    @property
    def footprint(self) -> Floats:
        return self.state[[0, 1, YAW, LENGTH, WIDTH]]

    @property
    def heading(self) -> Floats:
        return np.array([math.cos(self.state[YAW]), math.sin(self.state[YAW])])

    def predicted(self, time_s: float) -> "Belief":
        if time_s == self.time_s:
            return self
        return Belief(time_s, *predict(self.state, self.covariance, time_s - self.time_s)[:2])

    def turned_round(self) -> "Belief":
        """The same movement, with front and rear exchanged."""
        state = self.state * MIRROR
        state[YAW] += math.pi
        return Belief(self.time_s, state, self.covariance * np.outer(MIRROR, MIRROR))


@kernel
def predict(state: Floats, covariance: Floats, step_s: float) -> tuple[Floats, Floats, Floats]:
    """The state and covariance a step on, forwards or backwards, and the step's Jacobian."""
    after, jacobian, span_s, speed = state.copy(), np.eye(STATE_SIZE), abs(step_s), abs(state[SPEED])
    motion, by_motion = advance(state, REAR_AXLE_SHARE * state[LENGTH], step_s)
    for row in range(MOTION_SIZE):
        after[row] = motion[row]
        for column in range(MOTION_SIZE):
            jacobian[row, column] = by_motion[row, column]
    place_fading = span_s * (speed / PLACE_ERROR_MEMORY_M + 1 / PLACE_ERROR_MEMORY_S)
    for index in range(SECTION_SIZE, STATE_SIZE):
        jacobian[index, index] = math.exp(-place_fading if index < LENGTH_ERROR else -span_s / SIZE_ERROR_MEMORY_S)
        after[index] *= jacobian[index, index]
    jacobian[ACCELERATION, ACCELERATION] = math.exp(-span_s / ACCELERATION_MEMORY_S)
    after[ACCELERATION] *= jacobian[ACCELERATION, ACCELERATION]

    spread = jacobian @ covariance @ jacobian.T
    for axis in range(2):
        spread[axis, axis] += span_s * SLIP_M**2
    spread[YAW, YAW] += span_s * YAW_SLIP_RAD**2
    spread[SPEED, SPEED] += JERK**2 * span_s**3 / 3 + 0.05**2 * span_s
    spread[ACCELERATION, ACCELERATION] += JERK**2 * span_s
    steering = min(STEERING_PER_ROOT_M * math.sqrt(speed + 0.05), LATERAL_JERK / (speed * speed + 1e-6))
    spread[CURVATURE, CURVATURE] += steering**2 * span_s
    for index in range(SECTION_SIZE, STATE_SIZE):
        spread[index, index] += 1 - jacobian[index, index] ** 2
    return after, spread, jacobian


@kernel
def corrected(state: Floats, covariance: Floats, information: Floats, pull: Floats) -> tuple[Floats, Floats]:
    """The Kalman update by measurements in information form: the sums of J'J / variance and J'residual / variance."""
    after = solved(np.eye(STATE_SIZE) + covariance @ information, covariance)
    after = np.ascontiguousarray((after + after.T) / 2)
    result = state + after @ pull
    result[LENGTH] = min(max(result[LENGTH], 1.2), 26.0)
    result[WIDTH] = min(max(result[WIDTH], 0.4), 3.0)
    result[CORNER] = min(max(result[CORNER], 0.03), 0.45 * min(result[WIDTH], result[LENGTH]))
    result[CURVATURE] = min(max(result[CURVATURE], -0.3), 0.3)
    return result, after
