"""Trajectories as one table of a few samples a second, which every part of the study reads."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from trafftrack_ros.arrays import Flags, Floats, Ints
from trafftrack_ros.geometry.vehicle import prototypes

CLASSES = (*prototypes.CLASSES[1:], prototypes.CLASSES[0])
"""The classes in the order that tables use, with the unknown class last."""
BOX = ("left_px", "top_px", "width_px", "height_px")
COLUMNS = (
    *("time_s", "id", "class", "x_m", "y_m", "yaw_rad", "speed_mps", "length_m", "width_m"),
    *(*BOX, "sigma_x_m", "sigma_y_m", "sigma_speed_mps", "visible", "confidence"),
)
"""The columns of tracks.csv that are read."""
PERIOD_S = 0.2
MOST_SAMPLES = 5_000_000
"""Beyond it the period is doubled, so that a run of any length fits into memory."""
RELIABLE_SIGMA_M, RELIABLE_SIGMA_MPS, RELIABLE_VISIBLE = 0.5, 1.0, 0.4


@dataclass(frozen=True, eq=False)
class Samples:
    """Sorted by vehicle and then by time. What is not known in metres is NaN."""

    id: Ints
    time_s: Floats
    kind: Ints
    """An index into CLASSES."""
    place: Floats
    yaw_rad: Floats
    speed_mps: Floats
    size_m: Floats
    """Length and width."""
    box_px: Floats
    confidence: Floats
    reliable: Flags
    """Whether the vehicle is seen well enough to judge its driving."""
    regular: Flags
    """Whether the sample is at a time at which all vehicles are sampled. The others are the ends of tracks."""

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, chosen: Flags | Ints) -> "Samples":
        return Samples(**{field.name: getattr(self, field.name)[chosen] for field in fields(self)})

    @classmethod
    def joined(cls, parts: list["Samples"]) -> "Samples":
        """The parts follow one another in time. The list is emptied, so that no column is held three times."""
        columns = {field.name: [getattr(part, field.name) for part in parts] for field in fields(cls)}
        parts.clear()
        order = np.argsort(np.concatenate(columns["id"]), kind="stable")
        return cls(**{name: np.concatenate(columns.pop(name))[order] for name in list(columns)})

    @cached_property
    def first(self) -> Flags:
        """Whether each sample is its vehicle's first."""
        return np.diff(self.id, prepend=self.id[:1] - 1) != 0

    @cached_property
    def starts(self) -> Ints:
        return np.flatnonzero(self.first)

    @cached_property
    def ends(self) -> Ints:
        """Each vehicle's last sample."""
        return np.append(self.starts[1:], len(self))[: len(self.starts)] - 1

    @cached_property
    def vehicle(self) -> Ints:
        """Each sample's index into `starts` and `ends`."""
        return np.cumsum(self.first) - 1

    @cached_property
    def course(self) -> Floats:
        """The unit vector along which it travels, which for a reversing vehicle is not where it points."""
        sign = np.where(self.speed_mps < -0.5, np.float32(-1), np.float32(1))
        return np.column_stack([sign * np.cos(self.yaw_rad), sign * np.sin(self.yaw_rad)])

    @property
    def step_s(self) -> Floats:
        """The time since the same vehicle's previous sample."""
        return np.where(self.first, 0, np.diff(self.time_s, prepend=0))

    def classes(self, rows: Ints) -> Any:
        """The class from each vehicle's last sample, which rests on the most data."""
        return np.array(CLASSES, object)[self.kind[self.ends[self.vehicle[rows]]]]

    def shifted(self, steps: int) -> Ints:
        """For each sample, the one so many steps later, or the end of its vehicle's track."""
        return np.clip(np.arange(len(self)) + steps, self.starts[self.vehicle], self.ends[self.vehicle])

    def episodes(self, holding: Flags, bridged_s: float = 0.0) -> tuple[Ints, Ints]:
        """The first and last sample of each episode in which a vehicle's condition holds, but for short lapses."""
        rows = np.flatnonzero(holding)
        lapse = (np.diff(rows) > 1) & (np.diff(self.time_s[rows]) > bridged_s)
        breaks = np.flatnonzero(lapse | (np.diff(self.id[rows]) != 0))
        return np.append(rows[:1], rows[breaks + 1]), np.append(rows[breaks], rows[-1:])


class Sampler:
    """Takes the rows of tracks.csv in pieces, in the order of time."""

    def __init__(self) -> None:
        self.period_s = PERIOD_S
        self._latest_s = -np.inf
        """The time of the last regular sample."""

    def sample(self, rows: Mapping[str, Any] | pd.DataFrame) -> Samples:
        time_s, ids = np.asarray(rows["time_s"], float), np.asarray(rows["id"], np.int64)
        regular = _first_in_period(np.append(self._latest_s, time_s), self.period_s)[1:]
        self._latest_s = time_s[regular].max(initial=self._latest_s)
        kept = regular | _track_ends(ids)

        def numbers(*names: str, kind: type = np.float32) -> Floats:
            columns: list[Floats] = [np.asarray(rows[name])[kept].astype(kind) for name in names]
            return np.column_stack(columns) if len(names) > 1 else columns[0]

        kind = pd.Index(CLASSES).get_indexer(pd.Series(rows["class"])[kept].astype(object))
        vague = np.hypot(numbers("sigma_x_m"), numbers("sigma_y_m")) > RELIABLE_SIGMA_M
        return Samples(
            id=ids[kept],
            time_s=time_s[kept],
            kind=(kind % len(CLASSES)).astype(np.int8),
            place=numbers("x_m", "y_m", kind=float),
            yaw_rad=numbers("yaw_rad"),
            speed_mps=numbers("speed_mps"),
            size_m=numbers("length_m", "width_m"),
            box_px=numbers(*BOX),
            confidence=numbers("confidence"),
            reliable=~(
                vague | (numbers("sigma_speed_mps") > RELIABLE_SIGMA_MPS) | (numbers("visible") < RELIABLE_VISIBLE)
            ),
            regular=regular[kept],
        )

    def sample_all(self, pieces: Iterable[pd.DataFrame]) -> Samples:
        parts = [self.sample(dict.fromkeys(COLUMNS, ()))]
        for piece in pieces:
            parts.append(self.sample(piece))
            if sum(np.count_nonzero(part.regular) for part in parts) > MOST_SAMPLES:
                self.period_s *= 2
                for number, part in enumerate(parts):
                    parts[number] = self._thinned(part)
        return Samples.joined(parts)

    def _thinned(self, part: Samples) -> Samples:
        part.regular[part.regular] = _first_in_period(part.time_s[part.regular], self.period_s)
        return part[part.regular | _track_ends(part.id)]


def _track_ends(ids: Ints) -> Flags:
    """Flags the first and the last row of each id."""
    series = pd.Series(ids)
    return np.asarray(~series.duplicated() | ~series.duplicated(keep="last"))


def period_of(time_s: Floats | float, period_s: float = PERIOD_S) -> Floats:
    return np.floor(time_s / period_s + 1e-3)


def _first_in_period(time_s: Floats, period_s: float) -> Flags:
    """Which of the rising times equal the first in their period."""
    periods = period_of(time_s, period_s)
    return np.asarray(time_s == time_s[np.searchsorted(periods, periods)])


def total_over(values: Floats | Flags, firsts: Ints, lasts: Ints) -> Floats:
    """The sum over each episode."""
    sums = np.concatenate([[0.0], np.cumsum(np.nan_to_num(values), dtype=float)])
    return np.asarray(sums[lasts + 1] - sums[firsts])
