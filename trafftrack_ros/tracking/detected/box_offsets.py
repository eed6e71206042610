"""What a detector's boxes add to a vehicle's box in the image: mirrors, loads, and the errors of a rough site."""

import math
from collections import deque

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.tracking.boxes import Box
from trafftrack_ros.tracking.detected.boxes import Boxes
from trafftrack_ros.tracking.filter.visibility import Visibility

SPREAD_S, REACH_S = 1.0, 2.5
SCORE_POWER, MODEL_WEIGHT = 6, 0.2
"""Only a sure box is a tight one. The model's own box weighs as much as one of score 0.76."""
WHOLLY_SEEN, LEAST_OFFSET_OVERLAP, MOST_OFFSETS = 0.8, 0.45, 500
SHARP_EDGE, DULL_EDGE = 1.0, 0.8
"""An outline that the foreground shows sharply all round is better than any box."""
_OUTWARDS = np.array([-1, -1, 1, 1])


class BoxOffsets:
    def __init__(self) -> None:
        self._offsets: deque[list[float]] = deque(maxlen=MOST_OFFSETS)
        """The time, the weight, and each side's offset as a share of the box."""

    def note(self, boxes: Boxes, index: int, model: Floats, shown: Visibility, partial: bool) -> None:
        """At rising times, with the model's box at each. A `partial` box is known to leave something out."""
        width, height = model[2] - model[0], model[3] - model[1]
        shares = (boxes.sides[index] - model) / (width, height, width, height) * ~boxes.cut[index]
        if shown.unhidden < WHOLLY_SEEN or partial:
            shares *= shares * _OUTWARDS > 0
        shares *= min(max((SHARP_EDGE - shown.edged) / (SHARP_EDGE - DULL_EDGE), 0), 1)
        self._offsets.append([boxes.time_s, float(boxes.scores[index]) ** SCORE_POWER, *shares.tolist()])

    def applied(self, box: Box, time_s: float, width: int, height: int) -> Box:
        """At rising times. A side on the image's border stays there."""
        while self._offsets and time_s - self._offsets[0][0] > REACH_S:
            self._offsets.popleft()
        # Plain floats are faster, and this runs for every vehicle in every frame.
        total, by_left, by_top, by_right, by_bottom = MODEL_WEIGHT, 0.0, 0.0, 0.0, 0.0
        for noted_s, sureness, left, top, right, bottom in self._offsets:
            if noted_s - time_s > REACH_S:
                break
            weight = sureness * math.exp(-(((noted_s - time_s) / SPREAD_S) ** 2) / 2)
            total, by_left, by_top = total + weight, by_left + weight * left, by_top + weight * top
            by_right, by_bottom = by_right + weight * right, by_bottom + weight * bottom
        across, down = box[2] / total, box[3] / total
        left, right = _moved(box[0], by_left * across, width), _moved(box[0] + box[2], by_right * across, width)
        top, bottom = _moved(box[1], by_top * down, height), _moved(box[1] + box[3], by_bottom * down, height)
        return (left, top, right - left, bottom - top) if min(right - left, bottom - top) >= 1 else box


def _moved(side_px: float, by_px: float, limit_px: int) -> float:
    return min(max(side_px + by_px, 0.0), limit_px) if 0 < side_px < limit_px else side_px
