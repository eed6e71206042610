"""A detector's boxes in the working view, and which model each belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints, kernel
from trafftrack_ros.data import PERSON, Detections
from trafftrack_ros.geometry.boxes import box_overlaps
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.bicycle import REAR_AXLE_SHARE, advance
from trafftrack_ros.geometry.vehicle.outline import projected_points
from trafftrack_ros.geometry.vehicle.shape import BODY, CABIN, LENGTH
from trafftrack_ros.tracking.filter.state import SHAPE
from trafftrack_ros.tracking.filter.visibility import Visibility

BORDER_PX, BORDER_SHARE = 3.0, 0.03
LEAST_OVERLAP, FITS = 0.3, 0.5
ON_IT = 0.5
"""A model with so much of its box within a detector's lies on that vehicle."""
PART_SHARE = 0.6
"""A box that lies within a half hidden vehicle's counts as much as this overlap."""
_VERTICES = np.union1d(BODY, CABIN)


@dataclass(frozen=True, eq=False)
class Boxes:
    time_s: float
    sides: Floats
    """(n, 4): left, top, right and bottom."""
    cut: Flags
    """(n, 4): the sides that the image's border may have made."""
    scores: Floats
    classes: tuple[str, ...]
    frame: Floats
    """The sides of what the detector saw."""

    def at(self, time_s: float) -> "Boxes":
        return replace(self, time_s=time_s)

    @cached_property
    def people(self) -> Flags:
        return np.array([name == PERSON for name in self.classes], bool)

    def hidden_sides(self, index: int) -> Flags:
        """Those that lie mostly within the box of a vehicle that stands lower in the image, and so nearer."""
        own, nearer = self.sides[index], self.sides[(self.sides[:, 3] > self.sides[index, 3]) & ~self.people]
        hidden = np.zeros(4, bool)
        for side in range(4):
            axis, along = side % 2, 1 - side % 2
            within = (nearer[:, axis] - 2 < own[side]) & (own[side] < nearer[:, axis + 2] + 2)
            shared = np.minimum(nearer[:, along + 2], own[along + 2]) - np.maximum(nearer[:, along], own[along])
            hidden[side] = (within & (shared > 0.6 * (own[along + 2] - own[along]))).any()
        return hidden

    def is_part(self, index: int) -> bool:
        """A weaker box within a stronger one, as on a lorry's cab."""
        better = self.sides[(self.scores > self.scores[index]) & ~self.people]
        return bool((box_overlaps(self.sides[index, None], better)[1] > 0.85).any())


def in_view(detections: Detections, camera: Camera, view: Camera, sway: Floats) -> Boxes:
    """The middles of the sides are carried over, as that is about where a vehicle touches its box."""
    size_px = np.array([camera.lens.width, camera.lens.height] * 2, float)
    given = np.vstack([detections.boxes_px.clip(0, size_px), size_px * (0, 0, 1, 1)])
    points = np.repeat((given[:, None, :2] + given[:, None, 2:]) / 2, 4, axis=1)
    for side in range(4):
        points[:, side, side % 2] = given[:, side]
    steady = (points - 0.5 - sway[:, 2]) @ np.linalg.inv(sway[:, :2]).T
    pixels = camera.lens.to_rays(steady) * view.lens.fx + (view.lens.cx, view.lens.cy)
    sides = pixels[:, range(4), (0, 1, 0, 1)]
    margins_px = BORDER_PX + BORDER_SHARE * np.tile(given[:, 2:] - given[:, :2], 2)
    cut = np.abs(given - given[-1]) < margins_px
    kept = np.flatnonzero((sides[:-1, 2:] - sides[:-1, :2] >= 1).all(axis=1))
    classes = tuple(detections.classes[k] for k in kept)
    return Boxes(detections.time_s, sides[kept], cut[kept], detections.scores[kept], classes, sides[-1])


@kernel
def touching(matrix: Floats, pose: Floats, shape: Floats) -> tuple[Floats, Ints]:
    """For each side of the model's box: the point of `outline` that touches it, and that point's number."""
    points, numbers = projected_points(matrix, pose, shape, np.zeros(2)), np.full(4, _VERTICES[0])
    touches = np.empty((4, 4))
    for side in range(4):
        axis, outwards = side % 2, 1.0 if side >= 2 else -1.0
        for vertex in _VERTICES:
            if outwards * (points[vertex, axis] - points[numbers[side], axis]) > 0:
                numbers[side] = vertex
        for column in range(4):
            touches[side, column] = points[numbers[side], column]
    return touches, numbers


def model_box(matrix: Floats, state: Floats, step_s: float = 0.0) -> Floats:
    """Of the whole outline, so much later."""
    shape = state[SHAPE]
    pose = advance(state, REAR_AXLE_SHARE * shape[LENGTH], step_s)[0] if step_s else state
    return touching(matrix, pose, shape)[0][range(4), (0, 1, 0, 1)]


class Pairing:
    """Models and the boxes of vehicles, one to one."""

    def __init__(self, boxes: Boxes, models: Sequence[Floats], visible: Sequence[float], claims: Sequence[float]):
        """`claims` are priorities: of two models that fit a box about equally well, the higher one gets it."""
        self.models = np.reshape(models, (-1, 4))
        framed = self.models.clip(np.tile(boxes.frame[:2], 2), np.tile(boxes.frame[2:], 2))
        self.overlap, self.of_model, self.of_box = box_overlaps(framed, boxes.sides)
        shown = np.reshape(visible, (-1, 1))
        part = (shown < 0.8) & (self.of_box > 0.8) & (self.of_model > np.maximum(0.6 * shown, 0.15))
        self.likeness = np.maximum(self.overlap, part * np.minimum(self.overlap / shown.clip(0.1), PART_SHARE))
        merit = self.likeness * np.reshape(claims, (-1, 1)) * (0.75 + 0.25 * boxes.scores)
        merit *= (self.likeness > LEAST_OVERLAP) & ~boxes.people
        self.box_of: dict[int, int] = {}
        # The best pair first: the greatest sum would take a vehicle's own box from it to serve a false neighbour.
        while merit.any():
            model, box = divmod(int(merit.argmax()), merit.shape[1])
            self.box_of[model], merit[model], merit[:, box] = box, 0, 0


class Model(Protocol):
    """A track, or an estimate of one."""

    @property
    def time_s(self) -> float: ...
    @property
    def state(self) -> Floats: ...
    @property
    def visibility(self) -> Visibility: ...


def paired(boxes: Boxes, view: Camera, models: Sequence[Model], claims: Sequence[float]) -> Pairing:
    sides = [model_box(view.matrix, model.state, boxes.time_s - model.time_s) for model in models]
    return Pairing(boxes, sides, [model.visibility.unhidden for model in models], claims)
