"""Which way vehicles have pointed where. A box alone does not tell that of one that stands."""

import math

from trafftrack_ros.arrays import Floats

CELL_M, REACH_CELLS = 3.0, 3
_AROUND = sorted(
    ((x, y) for x in range(-REACH_CELLS, REACH_CELLS + 1) for y in range(-REACH_CELLS, REACH_CELLS + 1)),
    key=lambda step: math.hypot(*step),
)


class Headings:
    def __init__(self) -> None:
        self._latest: dict[tuple[int, int], float] = {}

    def note(self, pose: Floats) -> None:
        self._latest[round(pose[0] / CELL_M), round(pose[1] / CELL_M)] = float(pose[2])

    def near(self, place: Floats) -> float | None:
        x, y = round(place[0] / CELL_M), round(place[1] / CELL_M)
        return next((self._latest[x + dx, y + dy] for dx, dy in _AROUND if (x + dx, y + dy) in self._latest), None)
