"""Revises each pixel's likelihood of showing a vehicle by what surrounds it.

Alone, a pixel cannot tell a vehicle from the light of its lamps, a reflection, a moving leaf, or, if it is dark, from
a shadow. A metre around it can.
"""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Shorts, SignedBytes, kernel
from trafftrack_ros.data import STEPS_PER_NAT, UNSEEN
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.segmentation.context.cells import SOLID as SOLID_SHARE
from trafftrack_ros.segmentation.context.cells import Cells, features_at
from trafftrack_ros.segmentation.context.perceptron import Perceptron

UNCHANGED, SHADOWY, SOLID = range(3)
"""What a pixel looks like alone. For each of these, the perceptron gives the log-odds that it shows a vehicle."""
SHARPNESS, UNCHANGED_NATS = 1.5, -1.0
"""A cell is coarser than an outline. So where the surroundings leave a doubt, the pixel itself decides."""
USUAL_NATS, LEANINGS_NATS, KEPT_SHARE = -0.5, (-0.3, 1.5), 0.99
MOST_NATS, ZERO = 4.5, 128
BATCH = 1024
"""So many rows of features stay in the processor's cache."""


def looks_of(vehicle_llr: SignedBytes, shadow_llr: SignedBytes) -> Bytes:
    return np.asarray((vehicle_llr > 0) * (SHADOWY + (vehicle_llr > shadow_llr)), np.uint8)


@kernel
def _revised(vehicle_llr: SignedBytes, shadow_llr: SignedBytes, odds: Bytes) -> SignedBytes:
    """`odds` is (look, row, column), in steps above ZERO, against shadow and background together."""
    revised, alone, of_shadow = np.empty(vehicle_llr.size, np.int8), vehicle_llr.ravel(), shadow_llr.ravel()
    unchanged, shadowy, solid = odds[UNCHANGED].ravel(), odds[SHADOWY].ravel(), odds[SOLID].ravel()
    for k in range(len(revised)):
        changed = solid[k] if alone[k] > of_shadow[k] else shadowy[k]
        steps = np.int16(changed if alone[k] > 0 else unchanged[k]) - np.int16(ZERO) + max(of_shadow[k], np.int8(0))
        revised[k] = UNSEEN if alone[k] == UNSEEN else min(steps, 127)
    return revised.reshape(vehicle_llr.shape)


class Context:
    def __init__(self, view: Camera) -> None:
        self._cells, self._perceptron = Cells(view), Perceptron.fitted()
        self._accepted = np.zeros(2)
        """How much of the recent solid change was taken for vehicles, and how much was not."""

    @property
    def _leaning_nats(self) -> float:
        """Where most change is a vehicle, as by day, a faint one gets the benefit of the doubt."""
        return float(np.clip(np.log((self._accepted[0] + 1) / (self._accepted[1] + 1)) - USUAL_NATS, *LEANINGS_NATS))

    def vehicle_llr(
        self, planes: Shorts, background: Shorts, alone: SignedBytes, shadow_llr: SignedBytes, learning: bool = True
    ) -> SignedBytes:
        """`alone` is the ratio that each pixel has by itself."""
        cells = self._cells
        sums, numbers = cells.measure(planes, background, alone, shadow_llr)
        nats, solid = np.empty((len(numbers), SOLID + 1), np.float32), np.empty(len(numbers))
        for batch in (slice(first, first + BATCH) for first in range(0, len(numbers), BATCH)):
            features = features_at(sums, cells.places[numbers[batch]], cells.per_m[numbers[batch]])
            nats[batch], solid[batch] = self._perceptron(features), features[:, SOLID_SHARE] ** 2
        if learning:
            accepted = nats[:, SOLID] > 0
            self._accepted = KEPT_SHARE * self._accepted + [solid @ accepted, solid @ ~accepted]
        nats += (UNCHANGED_NATS, self._leaning_nats / 2, self._leaning_nats)
        steps = np.full((SOLID + 1, len(cells.places)), ZERO - MOST_NATS * STEPS_PER_NAT, np.uint8)
        steps[:, numbers] = ZERO + STEPS_PER_NAT * (SHARPNESS * nats.T).clip(-MOST_NATS, MOST_NATS)
        odds = np.empty((SOLID + 1, *alone.shape), np.uint8)
        for of_places, of_pixels in zip(steps, odds, strict=True):
            cv2.resize(of_places.take(cells.place_of_cell), alone.shape[::-1], of_pixels)
        return _revised(alone, shadow_llr, odds)
