"""Where a vehicle was between two of the camera's tracklets."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW, wrapped
from trafftrack_ros.smoothing.links import ACROSS_SIGMA_M, HALTING_MPS
from trafftrack_ros.tracking.report import Estimate


def bridge(end: Estimate, start: Estimate, times_s: Mapping[int, float]) -> dict[int, Estimate]:
    """Estimates for the frames between, in which the vehicle was not seen. They have the shape of `start`."""
    gap_s, way = start.time_s - end.time_s, complex(*(start.state[:2] - end.state[:2]))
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
