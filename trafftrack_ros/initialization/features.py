"""Corners on unexplained foreground, followed from frame to frame until their motion can be measured."""

import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats, SignedBytes, Singles, kernel, lean_kernel
from trafftrack_ros.fitting.evidence import FULL_GAIN, Evidence
from trafftrack_ros.fitting.occlusion import SHADED, TAKEN
from trafftrack_ros.optical_flow import track_in_pyramids

CELL_PX = 5
WEAKEST_CORNER = 6.0
"""The smaller eigenvalue of the mean squared gradient, in (levels a pixel) squared."""
MOST_FEATURES = 300
MOST_UNLIKE_LEVELS = 25
TELLING_PX = 2.0
TELLING_S = 0.075
STRAIGHT = 0.88
STANDING_S, STANDING_PX = 0.5, 0.4
OLDEST_S = 2.5
START_X, START_Y, X, Y, START_S, PATH_PX = range(6)
"""The columns of the features' table."""


@dataclass(frozen=True, eq=False)
class Trails:
    start_px: Floats
    end_px: Floats
    duration_s: Floats

    def __getitem__(self, chosen: Flags) -> "Trails":
        return Trails(self.start_px[chosen], self.end_px[chosen], self.duration_s[chosen])


@lean_kernel
def _corner_strength(grey: Bytes, x: int, y: int) -> float:
    xx, xy, yy = 0.0, 0.0, 0.0
    for row in range(y - 2, y + 3):
        for column in range(x - 2, x + 3):
            gx = float(grey[row, column + 1]) - float(grey[row, column - 1])
            gy = float(grey[row + 1, column]) - float(grey[row - 1, column])
            xx, xy, yy = xx + gx * gx, xy + gx * gy, yy + gy * gy
    return (xx + yy - math.sqrt((xx - yy) ** 2 + 4 * xy * xy)) / 200


@lean_kernel
def _unexplained(body: SignedBytes, shade: SignedBytes, claims: Bytes, x: int, y: int) -> bool:
    gain = body[y, x] - (max(shade[y, x], 0) if claims[y, x] & SHADED else 0)
    return bool(gain > 0.4 * FULL_GAIN and not claims[y, x] & TAKEN)


@kernel
def _new_corners(grey: Bytes, body: SignedBytes, shade: SignedBytes, claims: Bytes, open_cells: Flags) -> Singles:
    """(x, y, strength): the best corner of each open cell."""
    corners, count = np.empty((open_cells.size, 3), np.float32), 0
    for row in range(1, open_cells.shape[0] - 2):
        for column in range(1, open_cells.shape[1] - 2):
            best = WEAKEST_CORNER
            if open_cells[row, column]:
                for y in (row * CELL_PX + 1, row * CELL_PX + 3):
                    for x in (column * CELL_PX + 1, column * CELL_PX + 3):
                        strength = _corner_strength(grey, x, y) if _unexplained(body, shade, claims, x, y) else 0.0
                        if strength > best:
                            best = strength
                            corners[count, 0], corners[count, 1], corners[count, 2] = x, y, strength
            count += best > WEAKEST_CORNER
    return corners[:count]


@lean_kernel
def _nearest(place: float, size: int) -> int:
    return int(min(place + 0.5, size - 1)) if place > 0 else 0


@lean_kernel
def _move_on(table: Floats, found: Floats, steps: Floats, before_s: float, body: SignedBytes, kept: Flags) -> None:
    """To where they were `found`. Those that are off the foreground or far from their expected `steps` are not kept."""
    for k in range(len(table)):
        dx, dy = found[k, 0] - table[k, X], found[k, 1] - table[k, Y]
        astray_px = math.hypot(dx - steps[k, 0], dy - steps[k, 1])
        erratic = before_s > table[k, START_S] and astray_px > 1 + 0.4 * math.hypot(steps[k, 0], steps[k, 1])
        table[k, X], table[k, Y], table[k, PATH_PX] = found[k, 0], found[k, 1], table[k, PATH_PX] + math.hypot(dx, dy)
        kept[k] &= not erratic and body[_nearest(table[k, Y], body.shape[0]), _nearest(table[k, X], body.shape[1])] > 0


@lean_kernel
def _sort_out(table: Floats, claims: Bytes, time_s: float, kept: Flags, telling: Flags) -> None:
    for k in range(len(table)):
        claim = claims[_nearest(table[k, Y], claims.shape[0]), _nearest(table[k, X], claims.shape[1])]
        moved_px = math.hypot(table[k, X] - table[k, START_X], table[k, Y] - table[k, START_Y])
        age_s, crooked = time_s - table[k, START_S], moved_px < STRAIGHT * table[k, PATH_PX] - 0.8
        standing = age_s > STANDING_S and moved_px < STANDING_PX * age_s / STANDING_S
        kept[k] = not (claim & TAKEN or crooked or standing) and 0 <= age_s <= OLDEST_S
        telling[k] = kept[k] and moved_px > TELLING_PX and age_s > TELLING_S


@lean_kernel
def _close_cells(open_cells: Flags, table: Floats) -> None:
    rows, columns = open_cells.shape
    for k in range(len(table)):
        open_cells[_nearest(table[k, Y] // CELL_PX, rows), _nearest(table[k, X] // CELL_PX, columns)] = False


class Features:
    def __init__(self, in_range: Flags) -> None:
        """`in_range` marks the cells in which a vehicle could be large enough to start."""
        self._in_range = in_range
        self._table = np.empty((0, 6))
        self._telling = np.empty(0, np.int64)
        self._previous: Evidence | None = None

    def follow(self, evidence: Evidence) -> None:
        """Call for every frame."""
        if self._previous is not None and len(self._table):
            self._follow(self._previous, evidence)
        self._previous = evidence

    def harvest(self, evidence: Evidence, claims: Bytes) -> Trails:
        """The trails long and straight enough to show a motion. Explained features are dropped, and new ones added."""
        table = self._table
        kept, telling = np.empty((2, len(table)), bool)
        _sort_out(table, claims, float(evidence.time_s), kept, telling)
        self._table, self._telling = table[kept], np.flatnonzero(telling[kept])
        self._add(evidence, claims)
        return Trails(table[telling, :2], table[telling, 2:4], evidence.time_s - table[telling, START_S])

    def forget(self, spent: Flags) -> None:
        """Of the trails just returned."""
        self._table = np.delete(self._table, self._telling[spent], axis=0)

    def _follow(self, before: Evidence, evidence: Evidence) -> None:
        table = self._table[-2 * MOST_FEATURES :]
        age_s = before.time_s - table[:, 4:5]
        steps = (table[:, 2:4] - table[:, :2]) * (evidence.time_s - before.time_s) / np.maximum(age_s, 1e-3)
        points = table[:, 2:4]
        found, errors = track_in_pyramids(before.pyramid, evidence.pyramid, points, points + steps, age_s[:, 0] <= 0)
        kept = errors < MOST_UNLIKE_LEVELS
        _move_on(table, found, steps, float(before.time_s), evidence.body, kept)
        self._table = table[kept]

    def _add(self, evidence: Evidence, claims: Bytes) -> None:
        open_cells = self._in_range.copy()
        _close_cells(open_cells, self._table)
        corners = _new_corners(evidence.grey, evidence.body, evidence.shade, claims, open_cells)
        room = max(MOST_FEATURES - len(self._table), MOST_FEATURES // 4)
        # An even pick, as the strongest would all lie on the nearest lorry.
        corners = corners[np.linspace(0, len(corners) - 1, min(room, len(corners))).astype(int), :2]
        fresh = np.column_stack([corners, corners, np.full(len(corners), evidence.time_s), np.zeros(len(corners))])
        self._table = np.concatenate([self._table, fresh])
