"""Usual vehicle shapes, each a Gaussian prior on the 12 lengths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trafftrack_ros.arrays import Floats, lean_kernel
from trafftrack_ros.geometry.vehicle.shape import HEIGHT, LENGTH, ROOF_WIDTH, WIDTH

CLASSES = ("vehicle", "car", "van", "truck", "bus", "motorcycle", "bicycle")
SCALE_SIGMA = 0.04
LONGEST_BICYCLE_M = 2.2


@dataclass(frozen=True, eq=False)
class Prototype:
    name: str
    vehicle_class: str
    share: float
    """Its share of ordinary traffic."""
    size_sigma_m: tuple[float, float, float]
    lengths_m: tuple[float, ...]

    @cached_property
    def shape(self) -> Floats:
        return np.array(self.lengths_m)

    @property
    def two_wheeled(self) -> bool:
        return self.vehicle_class in ("motorcycle", "bicycle")

    @cached_property
    def covariance(self) -> Floats:
        """Each length varies alone, and all together with the vehicle's scale; the roof follows the width."""
        sigma = 0.05 + 0.10 * self.shape
        sigma[[LENGTH, WIDTH, HEIGHT]] = self.size_sigma_m
        alone = np.diag(sigma)
        alone[ROOF_WIDTH, ROOF_WIDTH], alone[ROOF_WIDTH, WIDTH] = 0.06 * self.shape[ROOF_WIDTH] + 0.04, sigma[WIDTH]
        return alone @ alone.T + SCALE_SIGMA**2 * np.outer(self.shape, self.shape)


# fmt: off
_KINDS = {
    #               class         share   sigma of length, width, height
    "sedan":       ("car",        0.23,  (0.16, 0.03, 0.04)),
    "hatchback":   ("car",        0.213, (0.16, 0.03, 0.04)),
    "estate":      ("car",        0.12,  (0.16, 0.03, 0.05)),
    "suv":         ("car",        0.13,  (0.16, 0.04, 0.06)),
    "off_roader":  ("car",        0.05,  (0.16, 0.04, 0.06)),
    "pickup":      ("car",        0.05,  (0.20, 0.04, 0.06)),
    "microvan":    ("van",        0.01,  (0.20, 0.05, 0.06)),
    "van":         ("van",        0.05,  (0.35, 0.06, 0.20)),
    "box_van":     ("van",        0.02,  (0.30, 0.06, 0.12)),
    "lorry":       ("truck",      0.03,  (0.80, 0.05, 0.30)),
    "articulated": ("truck",      0.01,  (0.60, 0.03, 0.12)),
    "bus":         ("bus",        0.02,  (0.50, 0.03, 0.12)),
    "tall_bus":    ("bus",        0.004, (0.50, 0.03, 0.10)),
    "bendy_bus":   ("bus",        0.003, (0.40, 0.03, 0.12)),
    "two_wheeler": ("motorcycle", 0.04,  (0.18, 0.08, 0.10)),
    "bicycle":     ("bicycle",    0.02,  (0.12, 0.06, 0.10)),
}
_LENGTHS_M = {
    #               length width  height clear  nose   cowl   tail   bonnet screen window boot   roof
    "sedan":       (4.60,  1.79,  1.47,  0.22,  0.66,  0.96,  1.04,  1.05,  1.05,  0.85,  0.20,  1.10),
    "hatchback":   (4.10,  1.74,  1.53,  0.22,  0.68,  0.98,  1.00,  0.90,  1.00,  0.45,  0.00,  1.10),
    "estate":      (4.65,  1.80,  1.52,  0.22,  0.68,  0.98,  1.02,  1.10,  0.95,  0.40,  0.00,  1.15),
    "suv":         (4.65,  1.87,  1.70,  0.28,  0.88,  1.14,  1.16,  1.15,  0.75,  0.25,  0.00,  1.30),
    "off_roader":  (4.80,  1.94,  1.85,  0.35,  1.10,  1.25,  1.22,  1.05,  0.35,  0.05,  0.00,  1.55),
    "pickup":      (5.50,  1.97,  1.86,  0.35,  1.02,  1.25,  1.28,  1.35,  0.65,  0.15,  1.55,  1.40),
    "microvan":    (4.10,  1.62,  1.92,  0.25,  0.85,  1.10,  1.10,  0.45,  0.60,  0.05,  0.00,  1.30),
    "van":         (5.60,  2.03,  2.40,  0.30,  0.95,  1.35,  1.35,  0.85,  0.80,  0.00,  0.00,  1.70),
    "box_van":     (6.40,  2.20,  2.70,  0.35,  1.00,  1.35,  1.35,  1.00,  0.90,  0.00,  0.00,  2.10),
    "lorry":       (8.50,  2.46,  3.15,  0.40,  1.45,  1.70,  1.70,  0.25,  0.45,  0.05,  0.00,  2.10),
    "articulated": (16.5,  2.55,  3.95,  0.45,  1.60,  2.00,  2.00,  0.15,  0.50,  0.00,  0.00,  2.45),
    "bus":         (12.3,  2.55,  3.15,  0.32,  1.05,  1.25,  1.40,  0.30,  0.60,  0.10,  0.00,  2.15),
    "tall_bus":    (10.9,  2.55,  4.38,  0.30,  1.05,  1.25,  1.40,  0.10,  0.40,  0.10,  0.00,  2.25),
    "bendy_bus":   (18.0,  2.55,  3.15,  0.32,  1.05,  1.25,  1.40,  0.30,  0.60,  0.10,  0.00,  2.15),
    "two_wheeler": (1.95,  0.66,  1.68,  0.15,  0.70,  1.00,  0.85,  0.45,  0.35,  0.20,  0.30,  0.32),
    "bicycle":     (1.80,  0.60,  1.72,  0.15,  0.70,  1.00,  0.80,  0.45,  0.35,  0.20,  0.30,  0.32),
}
# fmt: on
PROTOTYPES = {name: Prototype(name, *kind, _LENGTHS_M[name]) for name, kind in _KINDS.items()}

_FOUR_WHEELED = [prototype for prototype in PROTOTYPES.values() if not prototype.two_wheeled]
_SIZES = np.array([prototype.shape[:3] for prototype in _FOUR_WHEELED])
_SIZE_SPREADS = np.array(
    [prototype.covariance[:3, :3] + np.diag([0.3, 0.08, 0.08]) ** 2 for prototype in _FOUR_WHEELED]
)
_SIZE_CLASSES = [CLASSES.index(prototype.vehicle_class) for prototype in _FOUR_WHEELED]
_SIZE_WHITENERS = np.linalg.inv(np.linalg.cholesky(_SIZE_SPREADS))
_SIZE_PRIORS = np.log([prototype.share for prototype in _FOUR_WHEELED]) - np.linalg.slogdet(_SIZE_SPREADS)[1] / 2


def class_of(prototype: Prototype, shape: Floats, odds: Floats | None = None) -> str:
    """The class, from length, width and height only, because a boxy car has a van's profile.

    `odds` are log-likelihoods of CLASSES.
    """
    if not prototype.two_wheeled:
        priors = _SIZE_PRIORS if odds is None else _SIZE_PRIORS + odds[_SIZE_CLASSES]
        return _FOUR_WHEELED[_likeliest_size(shape, priors)].vehicle_class
    # A slow motorcycle moves like a bicycle, so only its length or the detector's class can tell them apart.
    motorised = odds is not None and odds[CLASSES.index("motorcycle")] > odds[CLASSES.index("bicycle")] + 1
    return "motorcycle" if motorised or shape[LENGTH] > LONGEST_BICYCLE_M else prototype.vehicle_class


@lean_kernel
def _likeliest_size(shape: Floats, priors: Floats) -> int:
    likeliest, best = 0, -np.inf
    for k in range(len(priors)):
        fit = priors[k]
        for row in range(3):
            sigmas = 0.0
            for column in range(3):
                sigmas += _SIZE_WHITENERS[k, row, column] * (shape[column] - _SIZES[k, column])
            fit -= sigmas**2 / 2
        if fit > best:
            likeliest, best = k, fit
    return likeliest
