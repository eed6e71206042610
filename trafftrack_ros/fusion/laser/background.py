"""What each beam hits when no vehicle is there: a few ranges, since edges and leaves give more than one."""

import math
from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints, kernel
from trafftrack_ros.fusion.laser.sweep import Sweep

MODES = 4
RANGE, SHARE, MISSED_S = range(3)
SAME_M, SAME_PER_M = 0.15, 0.005
LEAST_SHARE, SOLID_SHARE = 0.15, 0.6
SETTLED_S = 1.0
"""How long a range must have been seen. Without it, all that the first scans show would be background."""
GONE_S = 1.5
"""A range that the beam has passed through for this long is removed from the background."""
PRIMED_S = 10.0
"""The learning time that the initial samples of a recording count as."""
FAR_QUANTILE = 0.8
"""Traffic only ever shortens a beam, so the background is among its longest ranges."""


class Background:
    """Directions are cells of a fixed circle, so the number of beams may change from scan to scan."""

    def __init__(self, memory_s: float) -> None:
        self._memory_s = memory_s
        self._modes = np.zeros((0, MODES, 3))
        self._ages_s = np.zeros(0)
        self._first_rad = 0.0
        self._time_s: float | None = None

    def prime(self, sweeps: Sequence[Sweep]) -> None:
        """Start from scans that are spread over the recording."""
        self._cells(sweeps[0])
        ranges = np.full((len(sweeps), len(self._modes)), np.nan)
        for row, sweep in zip(ranges, sweeps, strict=True):
            row[self._nearest_cells(sweep.bearings_rad)] = sweep.ranges_m
        counts = (~np.isnan(ranges)).sum(axis=0)
        far = np.sort(ranges, axis=0)[(FAR_QUANTILE * counts).astype(int), np.arange(len(counts))]
        self._modes[np.isfinite(far), 0] = [(range_m, 1.0, 0.0) for range_m in far[np.isfinite(far)]] or 0.0
        self._ages_s[counts > 0] = PRIMED_S

    def foreground(self, sweep: Sweep) -> Flags:
        cells = self._cells(sweep)
        return _foreground(self._modes, self._ages_s, cells, sweep.ranges_m)

    def ranges_m(self, sweep: Sweep) -> Floats:
        """How far each beam reaches in the empty scene."""
        cells = self._cells(sweep)
        modes = self._modes[cells]
        return np.where(modes[..., SHARE] > SOLID_SHARE, modes[..., RANGE], np.inf).min(axis=1)

    def is_blind(self, sweep: Sweep) -> bool:
        """A covered or failed laser gives no echo even of what stands there. That is no sign of an empty road."""
        if ((sweep.ranges_m > 0) & (sweep.ranges_m < np.inf)).any():
            return False
        return bool(np.isfinite(self.ranges_m(sweep)).any())

    def learn(self, sweep: Sweep, on_vehicle: Flags) -> None:
        """Update the background, except on vehicles. Otherwise a standing queue would become background."""
        step_s = 0.02 if self._time_s is None else min(max(sweep.time_s - self._time_s, 1e-3), 0.5)
        self._time_s, cells = sweep.time_s, self._cells(sweep)
        _learn(self._modes, self._ages_s, cells[~on_vehicle], sweep.ranges_m[~on_vehicle], step_s, self._memory_s)

    def _cells(self, sweep: Sweep) -> Ints:
        count = max(round(math.tau / sweep.step_rad), 3)
        if not 0.75 < len(self._modes) / count < 1.33:
            first_rad = float(sweep.bearings_rad[0])
            if len(self._modes):
                old = self._nearest_cells(first_rad + np.arange(count) * math.tau / count)
                self._modes, self._ages_s = self._modes[old], np.minimum(self._ages_s[old], 2 * SETTLED_S)
            else:
                self._modes, self._ages_s = np.zeros((count, MODES, 3)), np.zeros(count)
            self._first_rad = first_rad
        return self._nearest_cells(sweep.bearings_rad)

    def _nearest_cells(self, bearings_rad: Floats) -> Ints:
        count = len(self._modes)
        return np.rint((bearings_rad - self._first_rad) * count / math.tau).astype(np.int64) % count


@kernel
def _foreground(modes: Floats, ages_s: Floats, cells: Ints, ranges_m: Floats) -> Flags:
    """The neighbouring cells' ranges count too, because a beam's direction jitters."""
    result = np.zeros(len(cells), np.bool_)
    for beam, range_m in enumerate(ranges_m):
        if 0 < range_m < np.inf:
            result[beam] = True
            for beside in range(-1, 2):
                cell, share = (cells[beam] + beside) % len(modes), 0.0
                for k in range(MODES):
                    if abs(modes[cell, k, RANGE] - range_m) < SAME_M + SAME_PER_M * range_m:
                        share += modes[cell, k, SHARE]
                if share > (SOLID_SHARE if beside else LEAST_SHARE) and share * ages_s[cell] > SETTLED_S:
                    result[beam] = False
    return result


@kernel
def _learn(modes: Floats, ages_s: Floats, cells: Ints, ranges_m: Floats, step_s: float, memory_s: float) -> None:
    for beam, range_m in enumerate(ranges_m):
        cell = cells[beam]
        ages_s[cell] += step_s
        rate, own = step_s / min(ages_s[cell], memory_s), modes[cell]
        same_m = SAME_M + SAME_PER_M * min(range_m, 1e3)
        hit, weakest = -1, 0
        for k in range(MODES):
            own[k, SHARE] *= 1 - rate
            if abs(own[k, RANGE] - range_m) < same_m and (hit < 0 or own[k, SHARE] > own[hit, SHARE]):
                hit = k
            elif range_m > own[k, RANGE]:
                own[k, MISSED_S] += step_s
                if own[k, MISSED_S] > GONE_S:
                    own[k, SHARE] = 0.0
            if own[k, SHARE] < own[weakest, SHARE]:
                weakest = k
        if 0 < range_m < np.inf:
            if hit < 0:
                hit, own[weakest, SHARE] = weakest, 0.0
            own[hit, SHARE] += rate
            own[hit, RANGE] += (range_m - own[hit, RANGE]) * rate / own[hit, SHARE]
            own[hit, MISSED_S] = 0.0
