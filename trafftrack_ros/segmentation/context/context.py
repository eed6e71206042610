"""Revises each pixel's likelihood of showing a vehicle by what surrounds it.

Alone, a pixel cannot tell a vehicle from the light of its lamps, a reflection, a moving leaf, or, if it is dark, from
a shadow. A metre around it can.
"""

import numpy as np

from trafftrack_ros.arrays import Bytes, Ints, Shorts, SignedBytes, Singles, kernel
from trafftrack_ros.data import STEPS_PER_NAT, UNSEEN
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.segmentation.context.cells import SOLID as SOLID_SHARE
from trafftrack_ros.segmentation.context.cells import Cells, features_at
from trafftrack_ros.segmentation.context.perceptron import Perceptron
from trafftrack_ros.segmentation.context.scaling import Taps, taps

f32 = np.float32
UNCHANGED, SHADOWY, SOLID = range(3)
"""What a pixel looks like alone. For each of these, the perceptron gives the log-odds that it shows a vehicle."""
SHARPNESS, UNCHANGED_NATS = 1.5, -1.0
"""A cell is coarser than an outline. So where the surroundings leave a doubt, the pixel itself decides."""
USUAL_NATS, LEANINGS_NATS, KEPT_SHARE = -0.5, (-0.3, 1.5), 0.99
MOST_NATS, ZERO = 4.5, 128
NO_ODDS = int(ZERO - MOST_NATS * STEPS_PER_NAT)
BATCH = 512
"""So many rows of features stay in the processor's cache."""


def looks_of(vehicle_llr: SignedBytes, shadow_llr: SignedBytes) -> Bytes:
    return np.asarray((vehicle_llr > 0) * (SHADOWY + (vehicle_llr > shadow_llr)), np.uint8)


@kernel
def _revised(
    vehicle_llr: SignedBytes, shadow_llr: SignedBytes, odds: Bytes, rows: Taps, rights: Singles, starts: Ints
) -> SignedBytes:
    """`odds` is (look, row, column) of cells, in steps above ZERO, against shadow and background together.

    They are interpolated only between cells that have any. `starts` has the first pixel right of each cell's middle.
    """
    tops, downs = rows
    revised, line = np.empty_like(vehicle_llr), np.empty((SOLID + 1, odds.shape[2]), np.float32)
    judged = np.empty(odds.shape[2], np.bool_)
    for y in range(len(revised)):
        alone, of_shadow, out, top, down = vehicle_llr[y], shadow_llr[y], revised[y], tops[y], downs[y]
        for x in range(len(out)):
            out[x] = UNSEEN if alone[x] == UNSEEN else np.int8(NO_ODDS - ZERO) + max(of_shadow[x], np.int8(0))
        judged[:] = False
        for look in range(SOLID + 1):
            upper, lower = odds[look, top], odds[look, top + 1]
            for cell in range(len(upper)):
                line[look, cell] = f32(upper[cell]) + down * (f32(lower[cell]) - f32(upper[cell])) + f32(0.5)
                judged[cell] |= max(upper[cell], lower[cell]) > NO_ODDS
        for cell in range(len(judged) - 1):
            if judged[cell] | judged[cell + 1]:
                for x in range(np.uint32(starts[cell]), np.uint32(starts[cell + 1])):
                    own = np.uint8(alone[x] > 0) << np.uint8(alone[x] > of_shadow[x])  # The pixel's look.
                    steps = np.int32(line[own, cell] + rights[x] * (line[own, cell + 1] - line[own, cell]))
                    out[x] = UNSEEN if alone[x] == UNSEEN else min(steps - ZERO + max(of_shadow[x], 0), 127)
    return revised


class Context:
    def __init__(self, view: Camera) -> None:
        self._cells, self._perceptron = Cells(view), Perceptron.fitted()
        rows, columns = self._cells.shape
        lefts, rights = taps(columns, view.lens.width)
        self._to_view = taps(rows, view.lens.height), rights, np.searchsorted(lefts, np.arange(columns))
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
        steps = np.full((SOLID + 1, len(cells.places)), NO_ODDS, np.uint8)
        steps[:, numbers] = ZERO + STEPS_PER_NAT * (SHARPNESS * nats.T).clip(-MOST_NATS, MOST_NATS)
        return _revised(alone, shadow_llr, steps.take(cells.place_of_cell, axis=1), *self._to_view)
