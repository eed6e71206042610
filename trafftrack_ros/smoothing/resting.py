"""A vehicle neither appears nor vanishes in mid-road. Where a slow track begins or ends there, it has stood.

Such a vehicle often lies in the background, so it is found by matching a crop of it and not by the foreground.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints
from trafftrack_ros.geometry.boxes import box_overlap, box_overlaps
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW
from trafftrack_ros.geometry.vehicle.footprints import SHARED_GROUND_M, footprint_of, overlap_m
from trafftrack_ros.smoothing.archive import Packed
from trafftrack_ros.smoothing.history import History
from trafftrack_ros.tracking.duplicates import SAME_BOX
from trafftrack_ros.tracking.filter.state import SHAPE
from trafftrack_ros.tracking.report import Estimate

FASTEST_MPS, BRAKING_MPS2, LEAST_CHANCE, LEAST_FRAMED = 2.0, 1.5, 0.5, 0.5
PERIOD_S, PATIENCE_S = 0.5, 4.0
"""How often its crop is matched, and how long passing traffic may hide it."""
ALIKE, UNLIKE, SCENERY = 0.75, 0.6, 0.9
"""Correlations: of a vehicle with itself, at most with the road that it stands on, and of scenery with itself."""
LINGERING_S = 2.0
INSET, REACH, SMALLEST_PX = 0.1, 0.3, 8
"""Shares of its box: what is left out of its image at the rim, and how far around that is sought."""


def extend_resting(histories: Sequence[History], archive: Mapping[int, Packed]) -> None:
    for history in histories:
        if history.id is None:
            _extend(history, min(history.chances), -1, histories, archive)
        if history.existence.ended:
            _extend(history, max(history.chances), 1, histories, archive)


def drop_scenery(history: History, archive: Mapping[int, Packed]) -> None:
    """Where a track stands at one of its ends, and that place looks the same while it is elsewhere, it has slid onto a
    sign or a parked car there."""
    held = np.array([index for index in sorted(history.chances) if index in archive])
    if not len(held):
        return
    boxes = np.array([history.estimates[index].visibility.box for index in held.tolist()], float)
    if history.scenery is None:
        ends = boxes[[-1] if history.id else [0, -1]]
        history.scenery = next((box for box in ends if _is_scenery(box, held, boxes, archive)), None)
    if history.scenery is not None:
        for index in held[box_overlaps(history.scenery[None], boxes)[0][0] > SAME_BOX].tolist():
            del history.chances[index]


def _is_scenery(box: Floats, held: Ints, boxes: Floats, archive: Mapping[int, Packed]) -> bool:
    """`boxes` are the track's in the frames `held`."""
    shared = box_overlaps(box[None], boxes)[0][0]
    there, away = held[shared > SAME_BOX].tolist(), held[shared == 0].tolist()
    # A box outside the image has no area, and so does not even overlap itself.
    if not (there and away) or abs(archive[there[-1]].time_s - archive[there[0]].time_s) <= LINGERING_S:
        return False
    image = _crop(archive[there[len(there) // 2]], box, -INSET)
    return min(image.shape) >= SMALLEST_PX and _usual_likeness(image, archive, away, box) > SCENERY


def _extend(
    history: History, start: int, way: int, histories: Sequence[History], archive: Mapping[int, Packed]
) -> None:
    end, chance = history.estimates[start], history.chances[start]
    if abs(end.state[SPEED]) > FASTEST_MPS or chance < LEAST_CHANCE or end.visibility.framed < LEAST_FRAMED:
        return
    if start not in archive or start + way not in archive:
        return
    box = np.array(end.visibility.box)
    image = _crop(archive[start], box, -INSET)
    away = [
        k
        for k in history.chances
        if k in archive and not box_overlap(box, np.array(history.estimates[k].visibility.box))[0]
    ]
    # A model that has slid onto the scenery would find its image there for ever.
    if min(image.shape) < SMALLEST_PX or not away:
        return
    if _usual_likeness(image, archive, away, box) > UNLIKE:
        return
    resting, index, found, sought_s = _at_rest(end, way), start + way, start, end.time_s
    while index in archive and abs(archive[index].time_s - archive[found].time_s) < PATIENCE_S:
        if abs(archive[index].time_s - sought_s) >= PERIOD_S or index + way not in archive:
            if _is_taken(resting, index, histories):
                break
            sought_s = archive[index].time_s
            found = index if _likeness(image, archive[index], box) > ALIKE else found
        index += way
    for index in range(start + way, found + way, way):
        history.estimates[index], history.chances[index] = replace(resting, time_s=archive[index].time_s), chance


def _at_rest(end: Estimate, way: int) -> Estimate:
    state = end.state.copy()
    further_m = way * state[SPEED] * abs(state[SPEED]) / (2 * BRAKING_MPS2)
    state[:2] += further_m * math.cos(state[YAW]), further_m * math.sin(state[YAW])
    state[SPEED:6] = 0
    return replace(end, state=state)


def _is_taken(resting: Estimate, index: int, histories: Sequence[History]) -> bool:
    own = footprint_of(resting.state, resting.state[SHAPE])
    states = (history.estimates[index].state for history in histories if index in history.chances)
    return any(overlap_m(own, footprint_of(state, state[SHAPE])) > SHARED_GROUND_M for state in states)


def _crop(packed: Packed, box: Floats, margin: float) -> Bytes:
    margins_px = margin * (box[2:] - box[:2])
    (left, top), (right, bottom) = np.array([box[:2] - margins_px, box[2:] + margins_px]).clip(0).round().astype(int)
    return packed.unpacked().grey[top:bottom, left:right]


def _usual_likeness(image: Bytes, archive: Mapping[int, Packed], indices: Sequence[int], box: Floats) -> float:
    """The median over a few of those frames, since other traffic passes in some."""
    return float(np.median([_likeness(image, archive[index], box) for index in indices[:: len(indices) // 5 + 1]]))


def _likeness(image: Bytes, packed: Packed, box: Floats) -> float:
    return float(cv2.matchTemplate(_crop(packed, box, REACH), image, cv2.TM_CCOEFF_NORMED).max())
