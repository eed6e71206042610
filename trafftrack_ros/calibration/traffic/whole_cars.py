"""Which of a detector's boxes show a whole car."""

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.data import PERSON, Detections

SURE_SCORE, LIKELY_SCORE = 0.4, 0.25
CARS = ("car", "vehicle")
SMALLEST_PX, BORDER_SHARE = 12.0, 0.01
MOST_HIDDEN = 0.6
"""The largest hidden share of a box's side. With more, the detector only guesses where that side lies."""


def whole_cars(found: Detections, width: int, height: int) -> Flags:
    """Confident cars, none of whose sides is cut by the image border or hidden by a nearer vehicle."""
    boxes, classes = found.boxes_px, np.array(found.classes, str)
    margins = np.hstack([boxes[:, :2], (width, height) - boxes[:, 2:]])
    whole = margins.min(axis=1) > BORDER_SHARE * max(width, height)
    large = (boxes[:, 2:] - boxes[:, :2]).prod(axis=1) > SMALLEST_PX**2
    hidden = _hidden_shares(boxes, boxes[(found.scores >= LIKELY_SCORE) & (classes != PERSON)])
    return np.asarray(np.isin(classes, CARS) & (found.scores >= SURE_SCORE) & whole & large & (hidden < MOST_HIDDEN))


def _hidden_shares(boxes: Floats, others: Floats) -> Floats:
    """For each box, the hidden share of its most hidden side. A box that ends lower in the image is nearer."""
    own = boxes[:, None]
    shared = np.minimum(own[..., 2:], others[:, 2:]) - np.maximum(own[..., :2], others[:, :2])
    along = np.tile((shared.clip(0) / (own[..., 2:] - own[..., :2]))[..., ::-1], 2)
    across = (np.tile(others[:, :2], 2) < own) & (own < np.tile(others[:, 2:], 2))
    nearer = others[:, 3:] > own[..., 3:]
    return np.asarray((along * across * nearer).sum(axis=1).max(axis=1))
