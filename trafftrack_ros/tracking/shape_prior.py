"""The class follows from the fit: which prototype makes what was measured of the shape most probable?"""

from functools import cache

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.prototypes import PROTOTYPES, Prototype
from trafftrack_ros.tracking.state import SHAPE


@cache
def _natural(prototype: Prototype) -> tuple[Floats, Floats, float]:
    """The prior as exp(constant + pull @ shape - shape @ information @ shape / 2), times its share of traffic."""
    information = np.asarray(np.linalg.inv(prototype.covariance), float)
    pull = information @ prototype.shape
    constant = np.log(prototype.share) + (np.linalg.slogdet(information)[1] - pull @ prototype.shape) / 2
    return information, pull, float(constant)


def likeliest_prototype(state: Floats, covariance: Floats, present: Prototype) -> Prototype:
    """The shape is constant, so the estimate is the present prior times a likelihood, which fits any other prior."""
    information = np.linalg.inv(covariance[SHAPE, SHAPE])
    measured_pull = information @ state[SHAPE] - _natural(present)[1]
    measured = information - _natural(present)[0]
    priors = [_natural(prototype) for prototype in PROTOTYPES.values()]
    informations = measured + np.array([prior[0] for prior in priors])
    pulls = measured_pull + np.array([prior[1] for prior in priors])
    fits = (pulls * np.linalg.solve(informations, pulls[..., None])[..., 0]).sum(axis=1)
    evidence = (fits - np.linalg.slogdet(informations)[1]) / 2 + [prior[2] for prior in priors]
    return list(PROTOTYPES.values())[int(evidence.argmax())]


def with_prior(state: Floats, covariance: Floats, present: Prototype, wanted: Prototype) -> tuple[Floats, Floats]:
    """The estimate that the filter would have reached from another prototype."""
    information, pull = np.zeros_like(covariance), np.zeros_like(state)
    information[SHAPE, SHAPE] = _natural(wanted)[0] - _natural(present)[0]
    pull[SHAPE] = _natural(wanted)[1] - _natural(present)[1]
    changed = np.linalg.solve(np.eye(len(state)) + covariance @ information, covariance)
    changed = (changed + changed.T) / 2
    return state + changed @ (pull - information @ state), changed
