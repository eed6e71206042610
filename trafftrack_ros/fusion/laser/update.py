"""The iterated, robust update by one scan: its echoes lie on the outline, and the outline ends where they end."""

import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats, Ints, kernel
from trafftrack_ros.fusion.laser.section import gap_m, overhang_m
from trafftrack_ros.fusion.laser.sweep import Sweep, beam_beside
from trafftrack_ros.fusion.state import SECTION_SIZE, STATE_SIZE, Belief, corrected

ITERATIONS = 4
INDEPENDENT_ECHOES = 8
"""More echoes than this add no information, because they share the model's misfit."""
OUTLIER_SIGMAS = 2.0
END_SIGMA_M = 0.06
LOOK_BEYOND = 3
"""This many beams past the last echo must be free, because dark paint drops single echoes."""
BEHIND_M = 0.7


@dataclass(frozen=True, eq=False)
class LaserFit:
    belief: Belief
    cost: float
    """Minus the log-likelihood of the echoes, but for a constant."""
    misfit_m: float
    """The echoes' mean distance from the outline."""
    overhang_m: float
    """How far the outline reaches into beams that found nothing there."""


def fit_echoes(belief: Belief, sweep: Sweep, beams: Ints, sigma_m: float, start: Floats | None = None) -> LaserFit:
    """`start` is where the iteration begins, if a better guess than the prediction is known."""
    first = belief.state if start is None else start
    state, covariance, *quality = _update(belief.state, belief.covariance, first, belief.time_s, sweep, beams, sigma_m)
    return LaserFit(Belief(belief.time_s, state, covariance), *quality)


@kernel
def _outermost(sweep: Sweep, beams: Ints) -> tuple[int, int, float]:
    """The rightmost and leftmost of the beams, and the share of those between that gave no echo at all."""
    right, left, least, most = beams[0], beams[0], 0.0, 0.0
    for beam in beams:
        turn = (sweep.bearings_rad[beam] - sweep.bearings_rad[beams[0]] + math.pi) % (2 * math.pi) - math.pi
        if turn < least:
            right, least = beam, turn
        if turn > most:
            left, most = beam, turn
    count, lost = len(sweep.ranges_m), 0
    for steps in range((left - right) % count):
        lost += sweep.ranges_m[(right + steps) % count] == np.inf
    return right, left, min((lost + 0.2) / (lost + len(beams) + 2), 0.7)


@kernel
def _ends_freely(sweep: Sweep, beam: int, side: int, range_m: float) -> bool:
    """Whether the vehicle ends after this beam, rather than going on behind something or out of the field."""
    for steps in range(1, LOOK_BEYOND + 1):
        beyond = beam_beside(sweep, beam, side * steps)
        if beyond < 0:
            return False
        if sweep.ranges_m[beyond] < np.inf:
            return sweep.ranges_m[beyond] > max(range_m, sweep.ranges_m[beam]) + BEHIND_M
    return True


@kernel
def _add(information: Floats, pull: Floats, slopes: Floats, moved: Floats, residual: float, weight: float) -> None:
    for k in range(SECTION_SIZE):
        residual -= slopes[k] * moved[k]
    for row in range(SECTION_SIZE):
        pull[row] -= weight * slopes[row] * residual
        for column in range(SECTION_SIZE):
            information[row, column] += weight * slopes[row] * slopes[column]


@kernel
def _update(
    prior: Floats, covariance: Floats, start: Floats, time_s: float, sweep: Sweep, beams: Ints, sigma_m: float
) -> tuple[Floats, Floats, float, float, float]:
    state, after = start, covariance
    slopes, gaps = np.zeros((len(beams) + 1, SECTION_SIZE)), np.empty(len(beams))
    right, left, lost = _outermost(sweep, beams)
    worth = min(INDEPENDENT_ECHOES / len(beams), 1.0)
    cost, overhang = 0.0, 0.0
    for iteration in range(ITERATIONS):
        information, pull, moved = np.zeros((STATE_SIZE, STATE_SIZE)), np.zeros(STATE_SIZE), state - prior
        for k, beam in enumerate(beams):
            x, y = sweep.points[beam, 0], sweep.points[beam, 1]
            gaps[k] = gap_m(state, x, y, sweep.origin, sweep.times_s[beam] - time_s, slopes[k])
        # At first only what lies far from the rest is an outlier, so that a poor prediction is pulled in.
        slack = 1 - iteration / (ITERATIONS - 1)
        scale_m = OUTLIER_SIGMAS * sigma_m + slack * np.abs(gaps).mean()
        cost, overhang = 0.0, 0.0
        for k in range(len(beams)):
            excess = 1 + (gaps[k] / scale_m) ** 2
            _add(information, pull, slopes[k], moved, gaps[k], worth / sigma_m**2 / excess)
            cost += worth * OUTLIER_SIGMAS**2 / 2 * math.log(excess)

        for beam, side in ((right, -1), (left, 1)):
            bearing, delay_s, row = sweep.bearings_rad[beam], sweep.times_s[beam] - time_s, slopes[-1]
            past_m, range_m = overhang_m(state, sweep.origin, bearing, side, delay_s, row)
            spacing_m, sigma = sweep.step_rad * abs(range_m), END_SIGMA_M
            if _ends_freely(sweep, beam, side, range_m):
                # The end lies evenly between two beams, after a geometrically distributed number of lost echoes.
                past_m -= spacing_m * (0.5 + lost / (1 - lost))
                sigma = math.sqrt(sigma**2 + spacing_m**2 * (1 / 12 + lost / (1 - lost) ** 2))
                overhang = max(overhang, past_m - 2 * sigma)
            elif past_m > 0:
                continue
            # A missing echo is weak evidence; an echo is not.
            outlier_m = (OUTLIER_SIGMAS if past_m > 0 else 2 * OUTLIER_SIGMAS) * sigma + slack * abs(past_m) / 2
            excess = 1 + (past_m / outlier_m) ** 2
            _add(information, pull, row, moved, past_m, 1 / sigma**2 / excess)
            cost += (outlier_m / sigma) ** 2 / 2 * math.log(excess)
        state, after = corrected(prior, covariance, information, pull)
    moved = state - prior
    cost += (moved * (pull - information @ moved)).sum() / 2
    return state, after, cost, np.abs(gaps).mean(), overhang
