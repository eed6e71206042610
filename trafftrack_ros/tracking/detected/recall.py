"""How often this detector finds the vehicles that are surely there. That decides how much a missing box counts."""

import math
from collections import defaultdict

from trafftrack_ros.tracking.filter.ekf import Filter

MEMORY, DOUBTED = 0.97, 2.0
"""A kind of vehicle begins as if it had been missed so many times."""


class Recall:
    def __init__(self) -> None:
        self._found: defaultdict[tuple[bool, int], float] = defaultdict(float)
        self._seen: defaultdict[tuple[bool, int], float] = defaultdict(float)

    def note(self, ekf: Filter, found: bool) -> None:
        kind = _kind(ekf)
        self._found[kind], self._seen[kind] = MEMORY * self._found[kind] + found, MEMORY * self._seen[kind] + 1

    def certainty(self, ekf: Filter) -> float:
        """From 0 to 1: how much a missing box says against such a track."""
        kind = _kind(ekf)
        return (self._found[kind] / (self._seen[kind] + DOUBTED)) ** 2


def _kind(ekf: Filter) -> tuple[bool, int]:
    return ekf.prototype.two_wheeled, min(int(math.log2(ekf.visibility.size_px + 1)), 6)
