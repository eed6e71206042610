"""The per-pixel colour histograms of Goyat, Chateau and Trassoudaine 2008, equations 1 to 5."""

import math

import numpy as np

from trafftrack_ros.arrays import Shorts, Singles, kernel
from trafftrack_ros.segmentation.background.model import MOST_SURPRISE, VEHICLE_COST

BINS = 16
# The paper bins red, green and blue. Brightness and colour differences are far nearer to independent, as its product
# over the planes assumes, and traffic's colour differences are small enough for finer bins.
LOWEST = np.array([0.0, -45.0, -45.0])
BIN_LEVELS = np.array([17.0, 6.0, 6.0])
VEHICLE_SHARES = np.array([1 / BINS, 0.2, 0.2])
"""Equation 4 with no vehicle known: any brightness, and a colour within a few bins of the road's."""
FLOOR = 1e-3


@kernel
def _place(planes: Shorts, plane: int, y: int, x: int) -> tuple[int, float]:
    """A value counts for its two nearest bins: the lower one, and the upper one's share."""
    place = min(max((planes[plane, y, x] - LOWEST[plane]) / BIN_LEVELS[plane], 0.0), BINS - 1.001)
    return int(place), place - int(place)


@kernel
def _vehicle_llr(planes: Shorts, shares: Singles) -> Singles:
    llr: Singles = np.empty(planes.shape[1:], np.float32)
    for y in range(llr.shape[0]):
        for x in range(llr.shape[1]):
            ratio = 1.0
            for plane in range(3):
                low, upper = _place(planes, plane, y, x)
                share = (1 - upper) * shares[y, x, plane, low] + upper * shares[y, x, plane, low + 1]
                ratio *= VEHICLE_SHARES[plane] / (share + FLOOR)
            llr[y, x] = min(max(math.log(ratio) + 1.5, -VEHICLE_COST), MOST_SURPRISE - VEHICLE_COST)
    return llr


@kernel
def _learn(planes: Shorts, rate: Singles, shares: Singles) -> None:
    for y in range(rate.shape[0]):
        for x in range(rate.shape[1]):
            if rate[y, x] == 0:
                continue
            for plane in range(3):
                histogram = shares[y, x, plane]
                for k in range(BINS):
                    # Cut off at a tiny share, since arithmetic on denormal numbers is very slow.
                    histogram[k] = max(histogram[k] * (np.float32(1) - rate[y, x]), np.float32(1e-12))
                low, upper = _place(planes, plane, y, x)
                histogram[low] += rate[y, x] * (1 - upper)
                histogram[low + 1] += rate[y, x] * upper


class HistogramBackground:
    def __init__(self, first: Shorts) -> None:
        self._shares = np.zeros((*first.shape[1:], 3, BINS), np.float32)
        self.learn(first, np.ones(first.shape[1:], np.float32))

    def vehicle_llr(self, planes: Shorts) -> Singles:
        return _vehicle_llr(planes, self._shares)

    def learn(self, planes: Shorts, rate: Singles) -> None:
        """Equation 3, with rate = alpha / (1 + alpha)."""
        _learn(planes, rate, self._shares)
