"""The typical size and speed of vehicles in each part of the image. Without metres, there is no other scale."""

from collections import defaultdict, deque
from collections.abc import Mapping
from statistics import median
from typing import NamedTuple

import numpy as np

from trafftrack_ros.contours.track import Track
from trafftrack_ros.geometry.lens import Lens

ROWS, COLUMNS = 20, 3
REMEMBERED, FEWEST = 50, 4
NARROW_SHARE, LOW_SHARE, RIDER_SHARE, FRAGMENT_SHARE, SLOW_SHARE = 0.55, 0.3, 0.5, 0.22, 0.4
"""Shares of the typical width, height, height, area and speed."""

Cell = tuple[int, int]


class Visit(NamedTuple):
    width_px: float
    height_px: float
    speed_pxps: float


def visit_of(track: Track, view: Lens) -> tuple[Cell, Visit]:
    left, top, right, bottom = track.spline.box
    cell = int(ROWS * bottom / view.height), int(COLUMNS * track.spline.centre[0] / view.width)
    return cell, Visit(right - left, bottom - top, track.motion.speed_pxps)


class TypicalSizes:
    def __init__(self) -> None:
        self._visits: dict[Cell, deque[Visit]] = defaultdict(lambda: deque(maxlen=REMEMBERED))

    def learn(self, visits: Mapping[Cell, Visit]) -> None:
        for cell, visit in visits.items():
            self._visits[cell].append(visit)

    def class_of(self, visits: Mapping[Cell, Visit]) -> str | None:
        """The class, or None for a fragment of a vehicle or for something as narrow and slow as a person."""
        known = [(visit, self._visits[cell]) for cell, visit in visits.items() if len(self._visits[cell]) >= FEWEST]
        if not known:
            return "vehicle"
        width, height, speed = np.median(
            [np.divide(visit, np.median(others, axis=0) + 1e-6) for visit, others in known], axis=0
        )
        if width > NARROW_SHARE:
            return "vehicle" if height > LOW_SHARE else None
        if height > RIDER_SHARE and median(visit.height_px - visit.width_px for visit, _ in known) > 0:
            return "motorcycle" if speed > SLOW_SHARE else None
        return "vehicle" if width * height > FRAGMENT_SHARE else None
