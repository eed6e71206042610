"""How what a box holds moves in the image."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.data import LATEST_BOXES_S
from trafftrack_ros.optical_flow import Search, track_both_ways

GRID, INNER_SHARE, WINDOW_PX, LEVELS = 4, 0.5, 13, 2
LEAST_FOUND = 4


@dataclass(frozen=True, eq=False)
class Past:
    time_s: float
    grey: Bytes
    sway: Floats


class RecentFrames:
    def __init__(self) -> None:
        self._pictures: deque[Past] = deque()

    def __len__(self) -> int:
        return len(self._pictures)

    def add(self, past: Past) -> None:
        self._pictures.append(past)
        while (
            abs(past.time_s - self._pictures[0].time_s) > LATEST_BOXES_S
            or self._pictures[0].grey.shape != past.grey.shape
        ):
            self._pictures.popleft()

    def at(self, time_s: float) -> Past:
        return min(self._pictures, key=lambda past: abs(past.time_s - time_s))

    def drift(self, sides: Floats, time_s: float) -> Floats | None:
        """In pixels a second. None if it cannot be told."""
        then = self.at(time_s)
        other = min(
            (p for p in self._pictures if p.time_s != then.time_s),
            key=lambda p: abs(p.time_s - then.time_s),
            default=None,
        )
        if other is None:
            return None
        middle, size = (sides[:2] + sides[2:]) / 2, sides[2:] - sides[:2]
        (left, top), (right, bottom) = (
            (middle - size - 24).clip(0).astype(int),
            (middle + size + 24).clip(0).astype(int),
        )
        one, two = (past.grey[top:bottom, left:right] for past in (then, other))
        if min(one.shape) < 2 * WINDOW_PX:
            return None
        steps = np.linspace(-INNER_SHARE / 2, INNER_SHARE / 2, GRID)
        points = middle - (left, top) + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2) * size
        moved, found = track_both_ways(one, two, points, points, Search(WINDOW_PX, LEVELS + int(size.min() > 60)))
        if found.sum() < LEAST_FOUND:
            return None
        return np.asarray(np.median((moved - points)[found], axis=0), float) / (other.time_s - then.time_s)
