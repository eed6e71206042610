"""The unknowns that all witnesses share, and the least-squares solver that weighs the witnesses."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats, Ints
from trafftrack_ros.calibration.traffic.mount import Mount

FOCAL, TILT, BANK, HEIGHT, BEND = range(5)
MOUNT, CAST, FLEET = slice(0, 5), slice(5, 7), slice(7, 10)
"""CAST is the shadow of an upright metre. FLEET is how much larger, longer and taller the local cars are."""
BLOB_BIAS, BOX_BIAS, FIT_BIAS = slice(10, 13), slice(13, 16), slice(16, 19)
"""Each way to measure a car errs for all cars alike: by pixels on every side, in size, and in the image's height."""
FIT_CAST = slice(19, 21)
"""The tracker finds the sun by itself."""
UNKNOWNS = 21
NUDGE = 1e-5
LONGEST_STEPS = np.array([0.5, 0.2, 0.1, 0.4, 0.2, 0.5, 0.5, *[1.0] * (UNKNOWNS - 7)])
SETTLED = 0.02


@dataclass(frozen=True, eq=False)
class Witness:
    name: str
    residuals: Callable[[Floats], Floats]
    """Of the unknowns, in standard deviations."""
    reads: Sequence[slice] = (MOUNT,)

    def linearised(self, unknowns: Floats) -> tuple[Floats, Floats]:
        residuals = self.residuals(unknowns)
        jacobian = np.zeros((len(residuals), UNKNOWNS))
        for column in np.r_[tuple(self.reads)]:
            jacobian[:, column] = (self.residuals(unknowns + NUDGE * np.eye(UNKNOWNS)[column]) - residuals) / NUDGE
        return residuals, jacobian


@dataclass(frozen=True, eq=False)
class Estimate:
    unknowns: Floats
    covariance: Floats
    cost: float

    @property
    def mount(self) -> Mount:
        return Mount.of(self.unknowns)

    def slopes(self, quantity: Callable[[Mount], Floats]) -> Floats:
        return Witness("", lambda unknowns: quantity(Mount.of(unknowns))).linearised(self.unknowns)[1]

    def sigmas(self, quantity: Callable[[Mount], Floats]) -> Floats:
        slopes = self.slopes(quantity)
        return np.sqrt(np.einsum("ij,jk,ik->i", slopes, self.covariance, slopes))


def cost_of(witnesses: Sequence[Witness], unknowns: Floats) -> float:
    return sum(float(np.square(witness.residuals(unknowns)).sum()) for witness in witnesses)


def normal_equations(witnesses: Sequence[Witness], unknowns: Floats) -> tuple[Floats, Floats]:
    residuals, jacobian = map(np.concatenate, zip(*(one.linearised(unknowns) for one in witnesses), strict=True))
    return jacobian.T @ jacobian, -jacobian.T @ residuals


def solve(witnesses: Sequence[Witness], start: Floats, rounds: int = 20) -> Estimate:
    """Gauss-Newton, with the step halved until it lowers the cost."""
    unknowns, lower = start, cost_of(witnesses, start)
    for _ in range(rounds):
        information, pull = normal_equations(witnesses, unknowns)
        cost, covariance = lower, np.linalg.inv(information)
        step = covariance @ pull
        step /= max(np.abs(step / LONGEST_STEPS).max(), 1)
        trials = (unknowns + step / 2**halvings for halvings in range(6))
        costs = ((trial, cost_of(witnesses, trial)) for trial in trials)
        unknowns, lower = next((one for one in costs if one[1] < cost), (unknowns, cost))
        if cost - lower < SETTLED:
            break
    return Estimate(unknowns, np.asarray(covariance, float), lower)


def robust(residuals: Floats, independent: float = math.inf, sigmas: float = 2.5) -> Floats:
    """Each row shrunk so that the squares sum to Cauchy's cost, with all rows worth `independent` ones at most."""
    rows = residuals if residuals.ndim > 1 else residuals[:, None]
    squares = (rows**2).sum(axis=1, keepdims=True) / sigmas**2 + 1e-12
    return np.asarray(rows * np.sqrt(np.log1p(squares) / squares * min(independent / max(len(rows), 1), 1))).ravel()


def spread(count: int, most: int) -> Ints:
    """At most so many indices, evenly over all."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)
