"""The other vehicles in a frame, and which pixels they cover from one vehicle's point of view."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats, Ints, kernel
from trafftrack_ros.fitting.evidence import Evidence
from trafftrack_ros.geometry.polygons import paint
from trafftrack_ros.geometry.vehicle.footprints import is_nearer
from trafftrack_ros.geometry.vehicle.outline import BODY_SHADOW, MOST_CORNERS, Outline, outline_of, window_around

HIDDEN, BEHIND, SHADED = 1, 2, 4
"""Bits of the ownership mask: a nearer vehicle covers the pixel; a farther one does; another's shadow does."""
TAKEN = HIDDEN | BEHIND
_GROWN = np.array([0.15, 0.12, 0.05, 0, 0.05, 0.05, 0.05, 0, 0, 0, 0, 0.12])
"""Models fit only so well, and a rim that is left over must not count for a neighbour."""


class Models(NamedTuple):
    """The vehicles as they are drawn in one frame, each in its place of these arrays."""

    footprints: Floats
    polygons: Floats
    counts: Ints
    boxes: Floats
    """These three are those of each one's `Outline`."""
    claims: Bytes
    """The ownership mask that was painted last."""


@kernel
def paint_claims(models: Models, present: Flags, window: Ints, own: Floats, eye: Floats) -> None:
    """For the vehicle with the footprint `own`."""
    footprints, polygons, counts, boxes, claims = models
    for y in range(window[1], window[3]):
        for x in range(window[0], window[2]):
            claims[np.uint64(y), np.uint64(x)] = 0
    for k in range(len(footprints)):
        box = boxes[k, 1]
        if present[k] and box[0] < window[2] and box[2] > window[0] and box[1] < window[3] and box[3] > window[1]:
            bit = HIDDEN if is_nearer(footprints[k], own, eye) else BEHIND
            for part in range(4):
                paint(claims, polygons[k, part, : counts[k, part]], window, bit if part < BODY_SHADOW else SHADED)


@kernel
def draw(models: Models, first: int, matrix: Floats, cast: Floats, poses: Floats, shapes: Floats) -> None:
    """Into the places from `first` on."""
    footprints, polygons, counts, boxes, _ = models
    grown = np.empty(len(_GROWN))
    for index in range(first, first + len(poses)):
        pose, shape = poses[index - first], shapes[index - first]
        for k in range(len(grown)):
            grown[k] = shape[k] + _GROWN[k]
        for k in range(5):
            footprints[index, k] = pose[k] if k < 3 else shape[k - 3]
        outline = outline_of(matrix, pose, grown, cast)
        for part in range(4):
            counts[index, part] = outline.counts[part]
            for k in range(outline.counts[part]):
                for axis in range(2):
                    polygons[index, part, k, axis] = outline.polygons[part, k, axis]
        for side in range(4):
            boxes[index, 0, side], boxes[index, 1, side] = outline.boxes[0, side], outline.boxes[1, side]


class OcclusionMap:
    def __init__(self, evidence: Evidence, members: Sequence[tuple[Floats, Floats]], spare: int = 0) -> None:
        """Each vehicle is given as (pose, shape). `spare` more places start empty."""
        count = len(members) + spare
        self._evidence = evidence
        self.footprints, self.present = np.zeros((count, 5)), np.zeros(count, bool)
        outlines = np.empty((count, 4, MOST_CORNERS, 2)), np.zeros((count, 4), np.int64), np.zeros((count, 2, 4))
        self.models = Models(self.footprints, *outlines, np.empty(evidence.grey.shape, np.uint8))
        if members:
            self._draw(0, np.array([pose[:3] for pose, _ in members], float), np.array([shape for _, shape in members]))

    def place(self, index: int, pose: Floats, shape: Floats) -> None:
        self._draw(index, pose[None], shape[None].copy())

    @property
    def boxes(self) -> Floats:
        """Cut at the frame's border."""
        return np.minimum(np.maximum(self.models.boxes[:, 0], 0), self._evidence.grey.shape[::-1] * 2)

    def window(self, outline: Outline, margin_px: float) -> Ints:
        return window_around(
            outline.boxes[1], margin_px, self._evidence.view.lens.width, self._evidence.view.lens.height
        )

    def claims(self, window: Ints, footprint: Floats, present: Flags | None = None) -> Bytes:
        """The ownership mask. It has the image's size, but is valid only within the window and until the next call."""
        eye, present = self._evidence.view.pose.origin, self.present if present is None else present
        paint_claims(self.models, present, window, footprint, eye)
        return self.models.claims

    def _draw(self, first: int, poses: Floats, shapes: Floats) -> None:
        draw(self.models, first, self._evidence.view.matrix, self._evidence.cast, poses, shapes)
        self.present[first : first + len(poses)] = True
