"""One box for each thing, out of a detector's many."""

from collections.abc import Sequence

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Detections
from trafftrack_ros.detection.labels import PERSON

LOWEST_SCORE = 0.1
SAME_BOX = 0.55
MOST_CANDIDATES, MOST_BOXES = 3000, 500


def detections_of(time_s: float, boxes_px: Floats, scores: Floats, classes: Sequence[str | None]) -> Detections:
    """From left, top, right and bottom. Vehicles compete across classes, since a van is often a car and a truck."""
    boxes_px, scores = np.asarray(boxes_px, float).reshape(-1, 4), np.asarray(scores, float)
    with np.errstate(invalid="ignore"):
        sizes_px = boxes_px[:, 2:] - boxes_px[:, :2]
    usable = np.isfinite(boxes_px).all(axis=1) & (sizes_px >= 1).all(axis=1) & (scores >= LOWEST_SCORE)
    ranked = [k for k in np.argsort(-scores, kind="stable").tolist() if usable[k] and classes[k]][:MOST_CANDIDATES]
    kept = []
    for people in (False, True):
        if group := [k for k in ranked if (classes[k] == PERSON) == people]:
            rectangles = np.hstack([boxes_px[group, :2], sizes_px[group]]).tolist()
            best = cv2.dnn.NMSBoxes(rectangles, scores[group].tolist(), 0.0, SAME_BOX)
            kept += [group[k] for k in np.ravel(best)[:MOST_BOXES]]
    return Detections(time_s, boxes_px[kept], scores[kept].clip(0, 1), tuple(str(classes[k]) for k in kept))
