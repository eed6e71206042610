"""The class follows from the fit: which prototype makes what was measured of the shape most probable?"""

import math
from functools import cache

import numpy as np

from trafftrack_ros.arrays import Floats, kernel
from trafftrack_ros.geometry.linear import solved
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES, Prototype
from trafftrack_ros.geometry.vehicle.shape import SHAPE_SIZE
from trafftrack_ros.tracking.filter.state import SHAPE

_IDENTITY = np.eye(SHAPE_SIZE)


@cache
def _natural(prototype: Prototype) -> tuple[Floats, Floats, float]:
    """The prior as exp(constant + pull @ shape - shape @ information @ shape / 2), times its share of traffic."""
    information = np.asarray(np.linalg.inv(prototype.covariance), float)
    pull = information @ prototype.shape
    constant = np.log(prototype.share) + (np.linalg.slogdet(information)[1] - pull @ prototype.shape) / 2
    return information, pull, float(constant)


@cache
def _all_natural() -> tuple[Floats, Floats, Floats]:
    informations, pulls, constants = map(np.array, zip(*map(_natural, PROTOTYPES.values()), strict=True))
    return informations, pulls, constants


@kernel
def log_integrals(informations: Floats, pulls: Floats) -> Floats:
    """Of each exp(pull @ x - x @ information @ x / 2), but for a constant. Both arguments are used up."""
    logs = np.zeros(len(pulls))
    for n in range(len(pulls)):
        for k in range(pulls.shape[1]):
            logs[n] += (pulls[n, k] ** 2 / informations[n, k, k] - math.log(abs(informations[n, k, k]))) / 2
            for row in range(k + 1, pulls.shape[1]):
                factor = informations[n, row, k] / informations[n, k, k]
                pulls[n, row] -= factor * pulls[n, k]
                for column in range(k + 1, row + 1):
                    informations[n, row, column] -= factor * informations[n, column, k]
    return logs


def likeliest_prototype(state: Floats, covariance: Floats, present: Prototype) -> Prototype:
    """The shape is constant, so the estimate is the present prior times a likelihood, which fits any other prior."""
    information = solved(covariance[SHAPE, SHAPE].copy(), _IDENTITY)
    measured_pull = information @ state[SHAPE] - _natural(present)[1]
    measured = information - _natural(present)[0]
    informations, pulls, constants = _all_natural()
    evidence = log_integrals(measured + informations, measured_pull + pulls) + constants
    return list(PROTOTYPES.values())[int(evidence.argmax())]


def with_prior(state: Floats, covariance: Floats, present: Prototype, wanted: Prototype) -> tuple[Floats, Floats]:
    """The estimate that the filter would have reached from another prototype."""
    information, pull = np.zeros_like(covariance), np.zeros_like(state)
    information[SHAPE, SHAPE] = _natural(wanted)[0] - _natural(present)[0]
    pull[SHAPE] = _natural(wanted)[1] - _natural(present)[1]
    changed = np.linalg.solve(np.eye(len(state)) + covariance @ information, covariance)
    changed = (changed + changed.T) / 2
    return state + changed @ (pull - information @ state), changed
