"""The camera tracker's vehicle as a measurement with time-correlated errors."""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, kernel
from trafftrack_ros.data import Vehicle
from trafftrack_ros.fusion.state import (
    LENGTH,
    LENGTH_ERROR,
    PLACE_ERROR_X,
    PLACE_ERROR_Y,
    STATE_SIZE,
    WIDTH,
    WIDTH_ERROR,
    Belief,
    corrected,
)
from trafftrack_ros.geometry.vehicle.bicycle import MOTION_SIZE, SPEED, YAW, X, Y

LENGTH_SHARE, WIDTH_SHARE = 0.08, 0.05
"""The standard deviations of the camera's sizes, as shares of them."""
FAR_END_SHARE = 0.35
"""The camera places the near end best, so an error of length moves the middle by nearly half of it."""
PLACE_SIGMAS = 1.5
JITTER_M, YAW_SIGMA_RAD, SPEED_SIGMA_MPS, SPEED_SHARE = 0.04, 0.02, 0.15, 0.02
LASTING_S = 1.0
"""Heading and speed errors are not in the state. Instead, all measurements within this time count as one."""
OUTLIER_SIGMAS = 3.0


def belief_from_camera(vehicle: Vehicle, eye: Floats) -> Belief:
    size_m = vehicle.shape[:2]
    vague = vehicle.covariance + np.diag([25.0, 25.0, 1e-3, 0.1, 1e-5, 0.1])
    return with_camera(Belief.first(vehicle.time_s, vehicle.motion, vague, size_m, 0.3 * size_m), vehicle, eye, 1.0)


def with_camera(belief: Belief, vehicle: Vehicle, eye: Floats, step_s: float) -> Belief:
    """`step_s` is the time since the camera's last measurement of this vehicle."""
    if vehicle.time_s != belief.time_s:
        vehicle = vehicle.predicted(belief.time_s)
    seen = np.concatenate([vehicle.motion, vehicle.shape[:2]])
    worth = min(max(step_s, 1e-3) / LASTING_S, 1.0)
    return Belief(belief.time_s, *_update(belief.state, belief.covariance, seen, vehicle.covariance, eye, worth))


@kernel
def _update(
    state: Floats, covariance: Floats, seen: Floats, spread: Floats, eye: Floats, worth: float
) -> tuple[Floats, Floats]:
    length_m, width_m = seen[MOTION_SIZE], seen[MOTION_SIZE + 1]
    cos, sin = math.cos(seen[YAW]), math.sin(seen[YAW])
    east, north = seen[X] - eye[0], seen[Y] - eye[1]
    away_m = FAR_END_SHARE * LENGTH_SHARE * length_m * (east * cos + north * sin) / max(math.hypot(east, north), 1e-6)
    rows = np.zeros((6, STATE_SIZE))
    for row, column in enumerate((X, Y, YAW, SPEED, LENGTH, WIDTH)):
        rows[row, column] = 1.0
    # The Cholesky factor of the camera's covariance of place.
    first = math.sqrt(max(spread[X, X], 1e-6))
    mixed = spread[X, Y] / first
    second = math.sqrt(max(spread[Y, Y] - mixed**2, 1e-6))
    rows[X, PLACE_ERROR_X], rows[Y, PLACE_ERROR_X] = PLACE_SIGMAS * first, PLACE_SIGMAS * mixed
    rows[Y, PLACE_ERROR_Y] = PLACE_SIGMAS * second
    rows[X, LENGTH_ERROR], rows[Y, LENGTH_ERROR] = away_m * cos, away_m * sin
    rows[4, LENGTH_ERROR], rows[5, WIDTH_ERROR] = LENGTH_SHARE * length_m, WIDTH_SHARE * width_m

    forwards = math.copysign(1.0, math.cos(seen[YAW] - state[YAW]))
    residuals = np.array([seen[X], seen[Y], seen[YAW], forwards * seen[SPEED], length_m, width_m]) - rows @ state
    residuals[YAW] = (residuals[YAW] + math.pi / 2) % math.pi - math.pi / 2
    jitter = JITTER_M**2 + 0.1 * (spread[X, X] + spread[Y, Y])
    yaw = (spread[YAW, YAW] + YAW_SIGMA_RAD**2) / worth
    speed = (spread[SPEED, SPEED] + SPEED_SIGMA_MPS**2 + (SPEED_SHARE * seen[SPEED]) ** 2) / worth
    variances = np.array([jitter, jitter, yaw, speed, (0.05 * length_m) ** 2, (0.05 * width_m) ** 2])
    weighted = rows.copy()
    for row in range(6):
        expected = rows[row] @ covariance @ rows[row] + variances[row]
        weighted[row] /= variances[row] * (1 + residuals[row] ** 2 / (OUTLIER_SIGMAS**2 * expected))
    return corrected(state, covariance, weighted.T @ rows, residuals @ weighted)
