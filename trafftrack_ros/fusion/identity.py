"""Whether two estimates are of one vehicle."""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, kernel
from trafftrack_ros.fusion.state import LENGTH, WIDTH, Belief
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW

SAME_SIGMAS = 3.5
END_SIGMA_M, SIDE_SIGMA_M, SPEED_SIGMA_MPS, SPEED_SHARE = 0.7, 0.35, 0.8, 0.08
WIDEST_END_SIGMA_M, WIDEST_SIDE_SIGMA_M = 2.5, 0.7
"""However lost a track is, it does not take a vehicle in the next lane or the next but one in its own."""


def sigmas_apart(a: Belief, b: Belief) -> float:
    """In place and velocity. Estimates of different lengths may share either end."""
    return _sigmas_apart(a.state, b.state, a.covariance + b.covariance)


@kernel
def _sigmas_apart(a: Floats, b: Floats, spread: Floats) -> float:
    cos, sin, east, north = math.cos(a[YAW]), math.sin(a[YAW]), b[0] - a[0], b[1] - a[1]
    along = max(abs(east * cos + north * sin) - abs(a[LENGTH] - b[LENGTH]) / 2, 0.0)
    across = max(abs(north * cos - east * sin) - abs(a[WIDTH] - b[WIDTH]) / 4, 0.0)
    along_variance = cos * cos * spread[0, 0] + 2 * cos * sin * spread[0, 1] + sin * sin * spread[1, 1]
    across_variance = spread[0, 0] + spread[1, 1] - along_variance
    turn, fastest = b[YAW] - a[YAW], max(abs(a[SPEED]), abs(b[SPEED]))
    slip = np.hypot(b[SPEED] * math.cos(turn) - a[SPEED], b[SPEED] * math.sin(turn))
    slip_variance = spread[SPEED, SPEED] + SPEED_SIGMA_MPS**2 + fastest**2 * (SPEED_SHARE**2 + spread[YAW, YAW])
    return math.sqrt(
        along**2 / min(along_variance + END_SIGMA_M**2, WIDEST_END_SIGMA_M**2)
        + across**2 / min(across_variance + SIDE_SIGMA_M**2, WIDEST_SIDE_SIGMA_M**2)
        + slip**2 / min(slip_variance, 4 + 0.04 * fastest**2)
    )
