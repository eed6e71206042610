"""What a car is expected to be like, before its kind is known."""

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import (
    BONNET,
    BOOT,
    HEIGHT,
    LENGTH,
    REAR_WINDOW,
    ROOF_WIDTH,
    WIDTH,
    WINDSCREEN,
)
from trafftrack_ros.settings import CalibrationSettings

_CARS = [prototype for prototype in PROTOTYPES.values() if prototype.vehicle_class == "car"]
_SHARES = np.array([car.share for car in _CARS]) / sum(car.share for car in _CARS)
_SHAPES = np.array([car.shape for car in _CARS])
_MEAN = _SHARES @ _SHAPES

COVARIANCE: Floats = np.cov(_SHAPES.T, aweights=_SHARES, bias=True) + np.tensordot(
    _SHARES, [car.covariance for car in _CARS], 1
)
"""One Gaussian for all kinds of car. With one per kind, a wrong scale would just turn hatchbacks into sedans."""

AXES = np.full(len(_MEAN), HEIGHT)
AXES[[LENGTH, BONNET, WINDSCREEN, REAR_WINDOW, BOOT]], AXES[[WIDTH, ROOF_WIDTH]] = LENGTH, WIDTH
"""For each of the 12 lengths: whether it runs along the vehicle, across it or up."""


FITTED_SHARES = np.array([0.965, 0.985, 0.975])
"""A car's fitted length, width and height over the true ones. They are below 1 because real cars are rounder."""


def usual_car(settings: CalibrationSettings) -> Floats:
    """The shape of a typical car, as the tracker would fit it."""
    size_m = FITTED_SHARES * (settings.car_length_m, settings.car_width_m, settings.car_height_m)
    return np.asarray(_MEAN * (size_m / _MEAN[:3])[AXES])


def local_car(usual: Floats, fleet: Floats) -> Floats:
    """`fleet` holds the logarithms of how much larger, longer and taller the local cars are."""
    return np.asarray(usual * np.exp(fleet[0] + fleet[1] * (AXES == LENGTH) + fleet[2] * (AXES == HEIGHT)))
