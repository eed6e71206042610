"""Where vehicles drive, and in which direction, as learned from the tracks."""

import math
from collections import defaultdict

from trafftrack_ros.arrays import Floats

CELL_M, REACH_CELLS, MOST_PASSES, MOST_SEEN = 2.5, 3, 6, 30
SAME_WAY_RAD = 0.45
_AROUND = sorted(
    ((x, y) for x in range(-REACH_CELLS, REACH_CELLS + 1) for y in range(-REACH_CELLS, REACH_CELLS + 1)),
    key=lambda step: math.hypot(*step),
)
_ADJACENT = _AROUND[:5]


class RoadMap:
    """Each cell keeps the headings of the last few vehicles, so its memory is bounded by the area in view."""

    def __init__(self) -> None:
        self._passes: defaultdict[tuple[int, int], dict[int, float]] = defaultdict(dict)
        self._seen: set[int] = set()

    @property
    def vehicles_seen(self) -> int:
        return len(self._seen)

    def note(self, key: int, pose: Floats) -> None:
        """Of a vehicle that is surely one, while it drives."""
        passes = self._passes[_cell(pose)]
        passes[key] = float(pose[2])
        if len(passes) > MOST_PASSES:
            del passes[next(iter(passes))]
        if len(self._seen) < MOST_SEEN:
            self._seen.add(key)

    def traffic_at(self, pose: Floats, own_key: int) -> int:
        """How many others have driven close by with about this heading."""
        (x, y), yaw = _cell(pose), float(pose[2])
        keys = {
            key
            for dx, dy in _ADJACENT
            for key, heading in self._passes.get((x + dx, y + dy), {}).items()
            if abs(math.remainder(heading - yaw, math.tau)) < SAME_WAY_RAD
        }
        return min(len(keys - {own_key}), MOST_PASSES)

    def heading_near(self, place: Floats) -> float | None:
        """That of the latest vehicle. A box alone does not tell which way a standing one points."""
        x, y = _cell(place)
        passes = next((self._passes[x + dx, y + dy] for dx, dy in _AROUND if (x + dx, y + dy) in self._passes), None)
        return next(reversed(passes.values())) if passes else None


def _cell(place: Floats) -> tuple[int, int]:
    return round(float(place[0]) / CELL_M), round(float(place[1]) / CELL_M)
