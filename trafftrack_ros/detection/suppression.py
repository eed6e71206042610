"""Validation and non-maximum suppression of a detector's boxes."""

from collections.abc import Sequence

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Detections
from trafftrack_ros.detection.labels import PERSON, class_named
from trafftrack_ros.errors import InputError

LOWEST_SCORE = 0.1
SAME_BOX = 0.55
MOST_CANDIDATES, MOST_BOXES = 3000, 500


def valid_detections(found: Detections) -> Detections:
    """Keep those of a caller's detections that the tracker can use, in their order and with our classes."""
    boxes_px, scores = np.asarray(found.boxes_px, float), np.asarray(found.scores, float).ravel()
    if boxes_px.size != 4 * len(scores) or len(found.classes) != len(scores):
        raise InputError(
            f"The detections have boxes of shape {boxes_px.shape}, {len(scores)} scores and {len(found.classes)} "
            "classes. Give left, top, right and bottom, a score and a class for each box."
        )
    boxes_px, classes = boxes_px.reshape(-1, 4), [class_named(str(label)) for label in found.classes]
    usable = np.isfinite(boxes_px).all(axis=1) & (boxes_px[:, 2:] > boxes_px[:, :2]).all(axis=1) & np.isfinite(scores)
    kept = [k for k, name in enumerate(classes) if name and usable[k]]
    return Detections(found.time_s, boxes_px[kept], scores[kept].clip(0, 1), tuple(str(classes[k]) for k in kept))


def detections_of(
    time_s: float,
    boxes_px: Floats,
    scores: Floats,
    classes: Sequence[str | None],
    size_px: tuple[int, int] | None = None,
) -> Detections:
    """Clip boxes (left, top, right, bottom) to `size_px`, drop invalid ones, and apply non-maximum suppression.

    All vehicle classes are suppressed together, since a van is often detected as both a car and a truck.
    """
    boxes_px, scores = np.asarray(boxes_px, float).reshape(-1, 4), np.asarray(scores, float)
    finite = np.isfinite(boxes_px).all(axis=1) & np.isfinite(scores)
    boxes_px = boxes_px.clip(0, size_px * 2) if size_px else boxes_px
    with np.errstate(invalid="ignore"):
        sizes_px = boxes_px[:, 2:] - boxes_px[:, :2]
    usable = finite & (sizes_px >= 1).all(axis=1) & (scores >= LOWEST_SCORE)
    ranked = [k for k in np.argsort(-scores, kind="stable").tolist() if usable[k] and classes[k]][:MOST_CANDIDATES]
    kept = []
    for people in (False, True):
        if group := [k for k in ranked if (classes[k] == PERSON) == people]:
            rectangles = np.hstack([boxes_px[group, :2], sizes_px[group]]).tolist()
            best = cv2.dnn.NMSBoxes(rectangles, scores[group].tolist(), 0.0, SAME_BOX)
            kept += [group[k] for k in np.ravel(best)[:MOST_BOXES]]
    return Detections(time_s, boxes_px[kept], scores[kept].clip(0, 1), tuple(str(classes[k]) for k in kept))
