"""Cars that follow closely form one cluster from afar, and pass for a bus until beams go through between them."""

import numpy as np

from trafftrack_ros.arrays import Ints
from trafftrack_ros.fusion.laser.sweep import Sweep
from trafftrack_ros.fusion.state import LENGTH, Belief

SHORTEST_PIECE_M = 3.0
"""Beams also pass under a trailer, but its wheels are shorter than this."""
GAP_M, GAP_BEAMS, THROUGH_M = 0.9, 3, 3.0


def pieces(belief: Belief, sweep: Sweep, beams: Ints) -> tuple[Ints, Ints] | None:
    """The beams of the front and of the rear vehicle, if the echoes are of two."""
    if belief.state[LENGTH] < 2 * SHORTEST_PIECE_M + GAP_M or len(beams) < 6:
        return None
    ahead = (sweep.points[beams] - belief.state[:2]) @ belief.heading
    order = np.argsort(ahead)
    ahead, beams = ahead[order], beams[order]
    gaps_m = np.diff(ahead)
    # Other large gaps may lie behind a post, or between more cars.
    runs = np.split(np.arange(len(beams)), np.flatnonzero(gaps_m > GAP_M) + 1)
    long_enough = [ahead[run[-1]] - ahead[run[0]] >= SHORTEST_PIECE_M for run in runs]
    for k in range(len(runs) - 1):
        low, high = sorted((beams[runs[k][-1]], beams[runs[k + 1][0]]))
        through = sweep.ranges_m[low + 1 : high] > max(sweep.ranges_m[low], sweep.ranges_m[high]) + THROUGH_M
        if (
            long_enough[k]
            and long_enough[k + 1]
            and through.sum() >= GAP_BEAMS
            and 2 * len(through) < len(sweep.points)
        ):
            return beams[runs[k + 1]], beams[runs[k]]
    return None


def as_vehicle(whole: Belief, sweep: Sweep, beams: Ints) -> Belief:
    """A piece, which moves as the whole did."""
    ahead = (sweep.points[beams] - whole.state[:2]) @ whole.heading
    motion, size_m = whole.state[:6].copy(), np.array([np.ptp(ahead) + 0.3, 1.85])
    motion[:2] += (ahead.min() + ahead.max()) / 2 * whole.heading
    covariance = np.diag(np.square([0.5, 0.5, 0.05, 1.0, 0.01, 1.0]))
    return Belief.first(whole.time_s, motion, covariance, size_m, size_m * (0.15, 0.06))
