"""A box that no model explains splits a model of two vehicles, takes a stray one, or starts a new one."""

from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Hypothesis
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.footprints import SHARED_GROUND_M, footprint_of, overlaps_m
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.tracking.detected.births import Births
from trafftrack_ros.tracking.detected.boxes import ON_IT, Boxes, Pairing, model_box
from trafftrack_ros.tracking.track import Track

WITHIN, MERGED_OVERLAP, SPLIT_GROUND_M = 0.7, 0.75, 0.8


class Unexplained:
    """The unexplained boxes of one frame. A track that is moved onto a box is entered in the pairing."""

    def __init__(self, view: Camera, boxes: Boxes, pairing: Pairing, tracks: Sequence[Track], births: Births) -> None:
        self._view, self._boxes, self._pairing, self._members, self._births = view, boxes, pairing, tracks, births

    def place(self, min_score: float) -> list[tuple[Hypothesis, str]]:
        """Returns the new vehicles, with their labels."""
        boxes, pairing, born = self._boxes, self._pairing, []
        large, taken = np.array([track.is_large for track in self._members], bool), set(pairing.box_of.values())
        for box in np.flatnonzero((boxes.scores >= min_score) & ~boxes.people).tolist():
            doubled = (pairing.overlap[:, box] > WITHIN) | large & (pairing.of_box[:, box] > WITHIN)
            if box in taken or doubled.any() or boxes.is_part(box):
                continue
            found = self._births.newcomer(self._view, boxes, box)
            if found and self._births.is_due(found) and self._is_new(box, found):
                born.append((found, boxes.classes[box]))
        return born

    def _is_new(self, box: int, found: Hypothesis) -> bool:
        pairing, tracks = self._pairing, self._members
        depths_m = overlaps_m(_ground(found), np.reshape([track.ekf.footprint for track in tracks], (-1, 5)))
        inside = (pairing.of_model[:, box] > ON_IT) | (pairing.of_box[:, box] > ON_IT) & (depths_m > 0)
        strays = [
            k
            for k in np.flatnonzero(inside | (depths_m > SHARED_GROUND_M)).tolist()
            if k not in pairing.box_of and not tracks[k].ekf.support.has_recent_hit(found.time_s)
        ]
        for k in np.flatnonzero(depths_m > SHARED_GROUND_M / 2).tolist():
            self._split(k, found)
        if strays:
            best = max(strays, key=lambda k: (tracks[k].existence.confirmed, pairing.overlap[k, box]))
            if not (tracks[best].is_sure or (tracks[best].existence.established and tracks[best].existence.seen)):
                self._move(best, box, found)
        return not strays

    def _split(self, index: int, neighbour: Hypothesis) -> None:
        """A model that lies over two vehicles goes back onto its own box, and keeps its size there."""
        box, track = self._pairing.box_of.get(index), self._members[index]
        if box is None or self._pairing.overlap[index, box] >= MERGED_OVERLAP or track.is_large:
            return
        again = self._births.hypothesis(self._view, self._boxes, box)
        if again and overlaps_m(_ground(neighbour), _ground(again)[None])[0] < SPLIT_GROUND_M:
            self._move(index, box, again)
            track.ekf.hold_size()

    def _move(self, index: int, box: int, found: Hypothesis) -> None:
        self._members[index].move_to(found)
        ekf, pairing = self._members[index].ekf, self._pairing
        pairing.models[index] = model_box(self._view.matrix, ekf.state, found.time_s - ekf.time_s)
        pairing.box_of[index], pairing.likeness[index, box] = box, 1.0


def _ground(found: Hypothesis) -> Floats:
    return footprint_of(found.motion, PROTOTYPES[found.prototype].shape)
