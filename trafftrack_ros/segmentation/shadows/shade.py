"""The darkness of shadows, estimated without a calibration that would say where they fall."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, SignedBytes
from trafftrack_ros.segmentation.shadows.sunlight import CLOUDY_UMBRA

BINS = 50
DARKEST, LIGHTEST = 0.45, 0.8
"""The range of brightness ratios that vote. Below it, black paint could not be told from shadow by its ratio alone."""
FLAT_SHARE = 0.07
"""Within a shadow, the share of brightness that is kept differs less than this between neighbours."""
MEMORY_S = 6.0
FEWEST_PIXELS = 50


class Shade:
    """Vehicles differ in colour, but all shadows dim the road equally. So the commonest ratio is that of shadow."""

    def __init__(self) -> None:
        self._votes = np.zeros(BINS)

    @property
    def umbra(self) -> float:
        """The share of its brightness that ground keeps in a vehicle's shadow."""
        if self._votes.sum() < FEWEST_PIXELS:
            return CLOUDY_UMBRA
        return (float(np.convolve(self._votes, (1, 2, 3, 2, 1), "same").argmax()) + 0.5) / BINS

    def learn(self, grey: Bytes, background: Bytes, vehicle_llr: SignedBytes, step_s: float) -> None:
        kept = cv2.divide(grey[::2, ::2], background[::2, ::2], scale=100)
        flat = cv2.morphologyEx(kept, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) < 100 * FLAT_SHARE
        shares = kept[flat & (vehicle_llr[::2, ::2] > 0)] / 100
        votes = np.histogram(shares[(shares > DARKEST) & (shares < LIGHTEST)], BINS, (0.001, 1.001))[0]
        # The square root prevents the side of one nearby bus from outvoting many shadows.
        self._votes = self._votes * np.exp(-step_s / MEMORY_S) + votes / np.sqrt(max(votes.sum() / FEWEST_PIXELS, 1))
