"""Corners on unexplained foreground, followed from picture to picture until they have moved enough to tell."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats, Ints, SignedBytes, Singles, kernel
from trafftrack_ros.fitting.crowd import SHADED, TAKEN
from trafftrack_ros.fitting.evidence import FULL_GAIN, Evidence

CELL_PX = 5
WEAKEST_CORNER = 6.0
"""The smaller eigenvalue of the mean squared gradient, in (levels a pixel) squared."""
MOST_FEATURES = 300
TELLING_PX = 2.0
TELLING_S = 0.075
STRAIGHT = 0.88
STANDING_S, STANDING_PX = 0.5, 0.4
OLDEST_S = 2.5


@dataclass(frozen=True, eq=False)
class Trails:
    start_px: Floats
    end_px: Floats
    duration_s: Floats

    def __getitem__(self, chosen: Flags) -> "Trails":
        return Trails(self.start_px[chosen], self.end_px[chosen], self.duration_s[chosen])


@kernel
def _corner_strength(grey: Bytes, x: int, y: int) -> float:
    xx, xy, yy = 0.0, 0.0, 0.0
    for row in range(y - 2, y + 3):
        for column in range(x - 2, x + 3):
            gx = float(grey[row, column + 1]) - float(grey[row, column - 1])
            gy = float(grey[row + 1, column]) - float(grey[row - 1, column])
            xx, xy, yy = xx + gx * gx, xy + gx * gy, yy + gy * gy
    return (xx + yy - math.sqrt((xx - yy) ** 2 + 4 * xy * xy)) / 200


@kernel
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


def _nearest_pixels(places: np.ndarray, evidence: Evidence) -> Ints:
    lens = evidence.view.lens
    return np.asarray(np.clip(np.nan_to_num(places), 0, (lens.width - 1, lens.height - 1)).round().astype(int).T)


class Features:
    def __init__(self, in_range: Flags) -> None:
        """`in_range` marks the cells in which a vehicle could be large enough to start."""
        self._in_range = in_range
        self._table = np.empty((0, 6))  # Start x and y, present x and y, start time, length of the path.
        self._previous: Evidence | None = None

    def follow(self, evidence: Evidence) -> None:
        """Call for every picture."""
        if self._previous is not None and len(self._table):
            self._follow(self._previous, evidence)
        self._previous = evidence

    def harvest(self, evidence: Evidence, claims: Bytes) -> Trails:
        """The trails that are long and straight enough to show a motion. Claimed features go, and new ones come."""
        x, y = _nearest_pixels(self._table[:, 2:4], evidence)
        table = self._table[claims[y, x] & TAKEN == 0]
        moved_px, age_s = np.linalg.norm(table[:, 2:4] - table[:, :2], axis=1), evidence.time_s - table[:, 4]
        crooked = moved_px < STRAIGHT * table[:, 5] - 0.8
        idle = (moved_px < STANDING_PX * age_s / STANDING_S) & (age_s > STANDING_S) | (age_s > OLDEST_S) | (age_s < 0)
        telling = (moved_px > TELLING_PX) & (age_s > TELLING_S) & ~crooked & ~idle
        self._table = table[~crooked & ~idle]
        self._add(evidence, claims)
        return Trails(table[telling, :2], table[telling, 2:4], age_s[telling])

    def forget(self, pixels: Floats) -> None:
        self._table = self._table[~np.isin(self._table[:, 2:4] @ (1, 1j), pixels @ (1, 1j))]

    def _follow(self, before: Evidence, evidence: Evidence) -> None:
        table = self._table
        age_s = before.time_s - table[:, 4:5]
        steps = (table[:, 2:4] - table[:, :2]) * (evidence.time_s - before.time_s) / np.maximum(age_s, 1e-3)
        found, status, error = cv2.calcOpticalFlowPyrLK(
            before.grey,
            evidence.grey,
            table[:, 2:4].astype(np.float32),
            (table[:, 2:4] + steps).astype(np.float32),
            winSize=(8, 8),
            maxLevel=3,
            criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.03),
            flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        )
        x, y = _nearest_pixels(found, evidence)
        step = found - table[:, 2:4]
        erratic = (age_s[:, 0] > 0) & (np.linalg.norm(step - steps, axis=1) > 1 + 0.4 * np.linalg.norm(steps, axis=1))
        table[:, 5] += np.linalg.norm(step, axis=1)
        table[:, 2:4] = found
        kept = (status.ravel() > 0) & (error.ravel() < 25) & ~erratic
        self._table = table[kept & (evidence.body[y, x] > 0)]

    def _add(self, evidence: Evidence, claims: Bytes) -> None:
        open_cells = self._in_range.copy()
        columns, rows = np.clip(self._table[:, 2:4] // CELL_PX, 0, np.subtract(open_cells.shape[::-1], 1)).astype(int).T
        open_cells[rows, columns] = False
        corners = _new_corners(evidence.grey, evidence.body, evidence.shade, claims, open_cells)
        room = max(MOST_FEATURES - len(self._table), MOST_FEATURES // 4)
        # An even pick, as the strongest would all lie on the nearest lorry.
        corners = corners[np.linspace(0, len(corners) - 1, min(room, len(corners))).astype(int), :2]
        fresh = np.column_stack([corners, corners, np.full(len(corners), evidence.time_s), np.zeros(len(corners))])
        self._table = np.concatenate([self._table, fresh])[-2 * MOST_FEATURES :]
