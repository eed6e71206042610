"""How far an estimate can be trusted: its posterior, widened where witnesses or halves of the footage disagree."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.traffic.estimate import Estimate, Witness, normal_equations
from trafftrack_ros.calibration.traffic.mount import Mount

USUAL_DISSENT = 1.8
"""Of several honest witnesses, one is commonly this many sigmas from the rest."""
TRACKING_SIGMA = 0.015
"""The tracker's own bias of speed, with a true camera."""
SHIFTS = np.arange(-750, 750) * 0.002
"""Errors of the scale's logarithm."""
TAILS = 16
"""Student's degrees of freedom for the scale's error, which is more often large than a Gaussian's."""


def doubt_of(
    estimate: Estimate,
    log_speeds: Callable[[Mount], Floats],
    witnesses: Sequence[Witness],
    halves: Sequence[Sequence[Witness]],
) -> float:
    """The factor on the estimate's sigmas. The first witness is the prior, without which the rest has no solution."""
    slope = np.median(estimate.slopes(log_speeds), axis=0)
    informations, pulls = map(
        np.array, zip(*(normal_equations([w], estimate.unknowns) for w in witnesses), strict=True)
    )
    information, pull = informations.sum(axis=0), pulls.sum(axis=0)
    gain = np.linalg.solve(information, slope)
    variance, dissent = float(slope @ gain), USUAL_DISSENT
    for own_information, own_pull in zip(informations[1:], pulls[1:], strict=True):
        without = np.linalg.solve(information - own_information, slope)
        # Leaving a witness out moves the scale by as much as it widens it, if the witness is honest.
        shift = float(without @ (pull - own_pull) - gain @ pull)
        dissent = max(dissent, abs(shift) / math.sqrt(max(float(slope @ without) - variance, 0.0) + variance / 4))
    shifts, excess = [], 0.0
    for half in halves:
        own_information, own_pull = normal_equations(half, estimate.unknowns)
        own_gain = np.linalg.solve(own_information, slope)
        shifts.append(float(own_gain @ own_pull))
        excess += max(float(slope @ own_gain) - variance, 0.0)
    return float(max(dissent, abs(shifts[0] - shifts[1]) / math.sqrt(2 * excess + variance / 4)) / USUAL_DISSENT)


def student(sigmas: Floats, freedom: float) -> Floats:
    """Student's density."""
    peak = math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)) / math.sqrt(math.pi * freedom)
    return np.asarray(peak * (1 + sigmas**2 / freedom) ** (-(freedom + 1) / 2))


def error_95(sigma: float, shifts: Floats | None = None) -> float:
    """The share by which speeds may be off. `shifts` are the probabilities of a further error of each of SHIFTS."""
    errors = student(SHIFTS / math.hypot(sigma, TRACKING_SIGMA), TAILS)
    errors = errors if shifts is None else np.convolve(errors, shifts)[len(SHIFTS) // 2 :][: len(SHIFTS)]
    shares = np.abs(np.expm1(-SHIFTS))
    order = np.argsort(shares)
    return float(shares[order][np.searchsorted(np.cumsum(errors[order]), 0.95 * errors.sum())])
