"""Whether one tracklet continues another, and where the vehicle was in between."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW, wrapped
from trafftrack_ros.geometry.vehicle.shape import LENGTH
from trafftrack_ros.tracking.filter.state import SHAPE
from trafftrack_ros.tracking.report import Estimate

ALONG_SIGMA_M, ACROSS_SIGMA_M, SPEED_SIGMA_MPS, SPEED_SIGMA_SHARE, YAW_SIGMA_RAD = 1.2, 0.7, 1.0, 0.15, 0.25
"""A track's ends are where it went wrong, so its own covariance there is far too small."""
ACCELERATION_SIGMA_MPS2, SIDEWAYS_SIGMA_MPS2, GENTLE_MPS2 = 1.2, 0.6, 0.8
HALTING_MPS, LONGEST_MOVING_GAP_S = 4.0, 5.0


def squared_sigmas(end: Estimate, start: Estimate) -> float:
    """How badly a vehicle that was last seen as `end` fits one that is first seen as `start`.

    It has either driven on with a random acceleration, or come to a halt and set off again.
    """
    gap_s, turn_rad = start.time_s - end.time_s, wrapped(start.state[YAW] - end.state[YAW])
    before_mps, after_mps = float(end.state[SPEED]), float(start.state[SPEED])
    way = _place(start) - _place(end)
    way *= cmath.rect(1, -(end.state[YAW] + turn_rad / 2))
    along_m = ALONG_SIGMA_M + abs(end.state[SHAPE][LENGTH] - start.state[SHAPE][LENGTH]) / 2
    turning = (turn_rad / (YAW_SIGMA_RAD + 0.04 * abs(way))) ** 2
    driving = halting = math.inf
    if gap_s < LONGEST_MOVING_GAP_S:
        mean_mps, spread_mps = (before_mps + after_mps) / 2, ACCELERATION_SIGMA_MPS2 * abs(gap_s)
        speed_mps = SPEED_SIGMA_MPS + SPEED_SIGMA_SHARE * abs(mean_mps)
        driving = ((way.real - mean_mps * gap_s) / (along_m + (speed_mps / 2 + spread_mps / 4) * abs(gap_s))) ** 2
        driving += (way.imag / (ACROSS_SIGMA_M + SIDEWAYS_SIGMA_MPS2 * gap_s**2 / 4 + 0.03 * abs(way))) ** 2
        driving += ((after_mps - before_mps) / (speed_mps + spread_mps)) ** 2
    if gap_s > 0 and max(abs(before_mps), abs(after_mps)) < HALTING_MPS:
        reach_m = (before_mps**2 + after_mps**2) / (2 * GENTLE_MPS2)
        halting = (max(-way.real, way.real - reach_m, 0) / along_m) ** 2 + (way.imag / ACROSS_SIGMA_M) ** 2
    return min(driving, halting) + turning


def bridge(end: Estimate, start: Estimate, times_s: Mapping[int, float]) -> dict[int, Estimate]:
    """Estimates for the frames between, in which the vehicle was not seen. They have the shape of `start`."""
    gap_s, way = start.time_s - end.time_s, _place(start) - _place(end)
    before_mps, after_mps = abs(float(end.state[SPEED])), abs(float(start.state[SPEED]))
    halts = (before_mps + after_mps) * gap_s / 4 > abs(way) and max(before_mps, after_mps) < HALTING_MPS
    first_share = (before_mps**2 + 1e-3) / (before_mps**2 + after_mps**2 + 2e-3)
    braking_s = min(2 * first_share * abs(way) / (before_mps + 1e-3), gap_s / 2) + 1e-3
    starting_s = min(2 * (1 - first_share) * abs(way) / (after_mps + 1e-3), gap_s / 2) + 1e-3
    change = start.state[:6] - end.state[:6]
    change[YAW] = wrapped(change[YAW])
    covariance = np.maximum(np.diag(np.diag(end.covariance)), np.diag(np.diag(start.covariance)))
    covariance[:2, :2] += np.eye(2) * (ACROSS_SIGMA_M / 2) ** 2
    bridged = {}
    for index, time_s in times_s.items():
        share, state = (time_s - end.time_s) / gap_s, start.state.copy()
        state[:6] = end.state[:6] + share * change
        if halts:
            slowing, gaining = max(1 - share * gap_s / braking_s, 0), max(1 - (1 - share) * gap_s / starting_s, 0)
            share = first_share * (1 - slowing**2) + (1 - first_share) * gaining**2
            state[:6] = *(end.state[:3] + share * change[:3]), before_mps * slowing + after_mps * gaining, 0, 0
        nearer = end if share < 0.5 else start
        bridged[index] = replace(nearer.moved(state, covariance, start), time_s=time_s, seen=False)
    return bridged


def _place(estimate: Estimate) -> complex:
    return complex(estimate.state[0], estimate.state[1])
