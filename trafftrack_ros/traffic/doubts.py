"""Which intervals' counts are doubtful, judged by the tracks themselves and by the footage that was lost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.traffic.intervals import Intervals
from trafftrack_ros.traffic.samples import Samples

REASONS = {
    "unsure": "the tracker is unsure which vehicles exist, as happens in the dark, in glare and in rain",
    "broken": "many tracks begin or end in mid-road",
    "small": "the vehicles are too small in the image",
    "standing": "the traffic mostly stands, and vehicles that never move are missed",
    "lost": "part of the footage is missing, unusable or was not tracked",
}
DOUBTFUL, BEYOND = 0.22, 0.35
"""Limits on the mean of 1 - confidence plus the share of tracks' ends that lie in mid-road."""
FEWEST_BREAKS, NEAR_SIZE, BORDER_SHARE, RUN_END_S = 2, 0.7, 0.02, 1.0
GATE_CELLS, GATE_SHARE, FEWEST_AT_GATE = 8, 0.15, 5
SMALL_PX, LOST_SHARE = 20.0, 0.05
STANDING_SHARE, STANDING_MPS, MOVED_M, FEWEST_STANDING = 0.75, 1.0, 2.0, 4


@dataclass(frozen=True)
class Doubt:
    interval: int
    reasons: tuple[str, ...]
    """Keys of REASONS."""
    beyond: bool
    """Whether the footage is beyond the tracker, so that the counts are of no use."""


def find_doubts(
    samples: Samples, intervals: Intervals, lens: Lens | None, unusable_s: Sequence[Sequence[float]]
) -> list[Doubt]:
    def totals(rows: Ints, values: Floats | Flags) -> Floats:
        return np.bincount(intervals.holding(samples.time_s[rows]), np.nan_to_num(values), len(intervals)).astype(float)

    def means(rows: Ints, values: Floats) -> Floats:
        return totals(rows, values) / np.maximum(totals(rows, np.isfinite(values)), 1)

    starts, size_px = samples.starts, np.sqrt(np.abs(samples.box_px[:, 2] * samples.box_px[:, 3]))
    largest_px = np.fmax.reduceat(size_px, starts)
    scored = np.add.reduceat(np.isfinite(samples.confidence), starts, dtype=float)
    confidence = np.add.reduceat(np.nan_to_num(samples.confidence), starts) / np.where(scored, scored, np.nan)
    unsure = means(starts, 1 - confidence)
    ends, broken = _track_ends(samples, size_px > NEAR_SIZE * largest_px[samples.vehicle], intervals.edges_s[-1], lens)
    breaks = means(ends, broken.astype(float)) * (totals(ends, broken) >= FEWEST_BREAKS)
    # Runs that were stored with no confidence have only their breaks, which then stand for both.
    score = np.where(totals(starts, scored) > 0, unsure + breaks, 2 * breaks)
    small = means(starts, np.where(np.isfinite(largest_px), largest_px < SMALL_PX, np.nan)) > 0.5
    rows, stands = _standing(samples)
    step_s, lengths_s = samples.step_s[rows], np.diff(intervals.edges_s)
    standing_s = totals(rows, step_s * stands)
    lost_s = lengths_s - intervals.observed_s + sum(np.diff(np.clip(intervals.edges_s, a, b)) for a, b in unusable_s)
    found = {
        "unsure": (score > DOUBTFUL) & (unsure > score / 3),
        "broken": (score > DOUBTFUL) & (breaks > score / 3),
        "small": small,
        "standing": standing_s > np.maximum(STANDING_SHARE * totals(rows, step_s), FEWEST_STANDING * lengths_s),
        "lost": lost_s > LOST_SHARE * lengths_s,
    }
    return [
        Doubt(number, tuple(name for name in REASONS if found[name][number]), bool(score[number] > BEYOND))
        for number in np.flatnonzero(np.any(list(found.values()), axis=0)).tolist()
    ]


def _track_ends(samples: Samples, near: Flags, duration_s: float, lens: Lens | None) -> tuple[Ints, Flags]:
    """The ends of tracks within the run, and whether each lies in mid-road.

    That is where the vehicle is still about as large as it gets, away from the image's border, and not at a place
    where many others end too, such as the corner of a house.
    """
    rows = np.append(samples.starts, samples.ends)
    time_s, first_s = samples.time_s[rows], samples.time_s.min(initial=np.inf)
    within = (time_s > first_s + RUN_END_S) & (time_s < duration_s - RUN_END_S)
    rows = rows[within & np.isfinite(samples.box_px[rows]).all(axis=1)]
    if not len(rows):
        return rows, np.zeros(0, bool)
    corners, sizes = np.hsplit(samples.box_px, 2)
    extent = (lens.width, lens.height) if lens else np.maximum(np.nanmax(corners + sizes, axis=0), 1)
    low, high = corners[rows] / extent, (corners[rows] + sizes[rows]) / extent
    inner = near[rows] & (low > BORDER_SHARE).all(axis=1) & (high < 1 - BORDER_SHARE).all(axis=1)
    cells = np.clip((low + high) / 2 * GATE_CELLS, 0, GATE_CELLS - 1).astype(int) @ (1, GATE_CELLS)
    cells += GATE_CELLS**2 * samples.first[rows]
    at_gate = np.bincount(cells)[cells] >= max(GATE_SHARE * len(rows) / 2, FEWEST_AT_GATE)
    return rows, inner & ~at_gate


def _standing(samples: Samples) -> tuple[Ints, Flags]:
    """The samples of the vehicles that are not parked, and whether they stand. It needs no speeds, only places."""
    moved = np.hypot(*(samples.place[samples.ends] - samples.place[samples.starts]).T) > MOVED_M
    rows = np.flatnonzero(moved[samples.vehicle])
    before, after = samples.shifted(-2)[rows], samples.shifted(2)[rows]
    way_m = np.hypot(*(samples.place[after] - samples.place[before]).T)
    return rows, way_m < STANDING_MPS * (samples.time_s[after] - samples.time_s[before])
