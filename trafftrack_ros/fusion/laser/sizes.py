"""What a length and a width say of a vehicle's kind, and the reverse."""

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.fusion.state import LENGTH, WIDTH, Belief
from trafftrack_ros.geometry.vehicle import shape as model
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES, Prototype

_KINDS = list(PROTOTYPES.values())
_SIZES_M = np.array([kind.shape[:2] for kind in _KINDS])
_VARIANCES = np.array([kind.covariance.diagonal()[:2] for kind in _KINDS])
_LOG_SHARES = np.log([kind.share for kind in _KINDS])
_LENGTHWISE = [model.LENGTH, model.BONNET, model.WINDSCREEN, model.REAR_WINDOW, model.BOOT]


def likeliest_prototype(belief: Belief) -> Prototype:
    variances = _VARIANCES + belief.covariance.diagonal()[[LENGTH, WIDTH]] + 0.1**2
    misfits = (_SIZES_M - belief.state[[LENGTH, WIDTH]]) ** 2 / variances + np.log(variances)
    return _KINDS[int((_LOG_SHARES - misfits.sum(axis=1) / 2).argmax())]


def stretched(shape: Floats, belief: Belief) -> Floats:
    """The 12 lengths, brought to the belief's length and width."""
    result = shape.copy()
    result[_LENGTHWISE] *= belief.state[LENGTH] / shape[model.LENGTH]
    result[[model.WIDTH, model.ROOF_WIDTH]] *= belief.state[WIDTH] / shape[model.WIDTH]
    return result


def extents_m(points: Floats, heading: Floats) -> Floats:
    """(2, 2): the least and the most that the points reach, ahead and to the left."""
    local = points @ np.array([[heading[0], -heading[1]], [heading[1], heading[0]]])
    return np.array([local.min(axis=0), local.max(axis=0)])
