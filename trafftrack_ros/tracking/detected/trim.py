"""What a detector's boxes add to a vehicle's box in the picture: mirrors, loads, and the errors of a rough site."""

import math
from collections import deque

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.tracking.boxes import Box
from trafftrack_ros.tracking.detected.boxes import Boxes
from trafftrack_ros.tracking.visibility import Visibility

SPREAD_S, REACH_S = 0.8, 2.0
BELIEVED, MODEL_WEIGHT = 0.7, 0.3
"""The share of a lasting offset that is taken over, and the weight of the model's own word among the boxes'."""
WHOLLY_SEEN, LEAST_TRIMMED, MOST_OFFSETS = 0.8, 0.45, 500
SHARP_EDGE, DULL_EDGE = 0.9, 0.7
"""An outline that the foreground shows sharply all round is better than any box."""
_OUTWARDS = np.array([-1, -1, 1, 1])


class Trim:
    def __init__(self) -> None:
        self._offsets: deque[tuple[float, float, Floats]] = deque(maxlen=MOST_OFFSETS)

    def note(self, boxes: Boxes, index: int, model: Floats, shown: Visibility, partial: bool) -> None:
        """At rising times, with the model's box at each. A `partial` box is known to leave something out."""
        shares = (boxes.sides[index] - model) / np.tile(model[2:] - model[:2], 2) * ~boxes.cut[index]
        if shown.unhidden < WHOLLY_SEEN or partial:
            shares *= shares * _OUTWARDS > 0
        shares *= min(max((SHARP_EDGE - shown.edged) / (SHARP_EDGE - DULL_EDGE), 0), 1)
        self._offsets.append((boxes.time_s, float(boxes.scores[index]), shares))

    def applied(self, box: Box, time_s: float, width: int, height: int) -> Box:
        """At rising times."""
        while self._offsets and time_s - self._offsets[0][0] > REACH_S:
            self._offsets.popleft()
        total, shares = MODEL_WEIGHT, np.zeros(4)
        for noted_s, score, offset in self._offsets:
            if noted_s - time_s > REACH_S:
                break
            weight = score * math.exp(-(((noted_s - time_s) / SPREAD_S) ** 2) / 2)
            total, shares = total + weight, shares + weight * offset
        if not shares.any():
            return box
        sides, limits = np.array([box[0], box[1], box[0] + box[2], box[1] + box[3]]), (width, height) * 2
        free = (sides > 0) & (sides < limits)
        left, top, right, bottom = (sides + free * BELIEVED * shares / total * (box[2:] * 2)).clip(0, limits).tolist()
        return (left, top, right - left, bottom - top) if min(right - left, bottom - top) >= 1 else box
