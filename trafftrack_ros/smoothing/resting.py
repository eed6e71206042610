"""A vehicle neither appears nor vanishes in mid-road. Where a slow track begins or ends there, it has stood.

Such a vehicle often lies in the background, so it is found by matching a crop of it and not by the foreground.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.geometry.boxes import box_overlap
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW
from trafftrack_ros.geometry.vehicle.footprints import SHARED_GROUND_M, footprint_of, overlap_m
from trafftrack_ros.smoothing.archive import Packed
from trafftrack_ros.smoothing.history import History
from trafftrack_ros.tracking.filter.state import SHAPE
from trafftrack_ros.tracking.report import Estimate

FASTEST_MPS, BRAKING_MPS2, LEAST_CHANCE, LEAST_FRAMED = 2.0, 1.5, 0.5, 0.5
PERIOD_S, PATIENCE_S = 0.5, 4.0
"""How often its crop is matched, and how long passing traffic may hide it."""
ALIKE, UNLIKE = 0.75, 0.6
"""Correlations: of the vehicle with itself, and at most with the road that it stands on."""
INSET, REACH, SMALLEST_PX = 0.1, 0.3, 8
"""Shares of its box: what is left out of its image at the rim, and how far around that is sought."""


def extend_resting(histories: Sequence[History], archive: Mapping[int, Packed]) -> None:
    for history in histories:
        if history.id is None:
            _extend(history, min(history.chances), -1, histories, archive)
        if history.existence.ended:
            _extend(history, max(history.chances), 1, histories, archive)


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
    if np.median([_likeness(image, archive[k], box) for k in away[:: len(away) // 5 + 1]]) > UNLIKE:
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


def _likeness(image: Bytes, packed: Packed, box: Floats) -> float:
    return float(cv2.matchTemplate(_crop(packed, box, REACH), image, cv2.TM_CCOEFF_NORMED).max())
