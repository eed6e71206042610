"""The box cue: a detector's box touches the outline, on the sides where nothing hides or cuts the vehicle."""

from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.data import UNSEEN
from trafftrack_ros.fitting.occlusion import HIDDEN
from trafftrack_ros.tracking.cues.probes import inside
from trafftrack_ros.tracking.cues.sighting import Frame, Sighting
from trafftrack_ros.tracking.detected.boxes import touching
from trafftrack_ros.tracking.filter.constraints import COLUMNS, FROM, HIGH, LOW, NORMAL_X, SIGMA, SLIDE, TO, WEIGHT
from trafftrack_ros.tracking.filter.state import SHAPE

PIXEL_SIGMA, SIZE_SIGMA = 0.7, 0.035
SLACK_PX, SLACK_SHARE = 1.5, 0.06
"""Within this distance of a side, an outline that the foreground shows all round is more accurate."""
BOX_WEIGHT = 10.0
"""The outline is measured at many points of many frames, and errs alike in all."""
TRUSTED_EDGE = 0.6
"""A vehicle whose outline the foreground shows so well needs no box."""
TOP, INWARDS = 1, 0.1


@dataclass(frozen=True, eq=False)
class BoxMeasure:
    offsets_px: Floats
    """How far each side lay from the model's, when the frame was taken. That may be a while ago."""
    cut: Flags
    weight: float
    sharpness: float
    ridden: bool
    """Detectors leave the rider out of a two-wheeler's box."""


def box_rows(f: Frame, s: Sighting, measure: BoxMeasure) -> Floats:
    """Of the predicted sighting. Where a side is not to be believed, the vehicle reaches at least as far."""
    touches, numbers = touching(f.matrix, s.state, s.state[SHAPE])
    rows, middle = np.zeros((4, COLUMNS)), touches[:, :2].mean(axis=0)
    extents_px = touches[2, 0] - touches[0, 0], touches[3, 1] - touches[1, 1]
    for side, row in enumerate(rows):
        axis = side % 2
        x, y = touches[side, :2] + INWARDS * (middle - touches[side, :2])
        seen = inside(s.window, x, y, 0.0) and not s.claims[round(y), round(x)] & HIDDEN
        seen = seen and f.body[round(y), round(x)] != UNSEEN
        row[FROM] = row[TO] = numbers[side]
        row[SLIDE], row[NORMAL_X + axis] = touches[side, 3], 1
        extent_px, told_px = (
            min(extents_px[axis], s.claims.shape[1 - axis]),
            touches[side, axis] + measure.offsets_px[side],
        )
        slack_px = (SLACK_PX + SLACK_SHARE * extent_px) * measure.sharpness**2
        row[LOW], row[HIGH] = told_px - slack_px, told_px + slack_px
        if not seen or measure.cut[side] or (measure.ridden and side == TOP):
            row[HIGH if side >= 2 else LOW] = np.inf if side >= 2 else -np.inf
        row[SIGMA] = PIXEL_SIGMA + SIZE_SIGMA * extent_px
        row[WEIGHT] = BOX_WEIGHT * measure.weight
    return rows
