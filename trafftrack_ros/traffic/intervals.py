"""The intervals in which a run is counted."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from trafftrack_ros.arrays import Floats, Ints
from trafftrack_ros.geometry.clock import after

SLIVER_S, HOUR_S = 1e-3, 3600


@dataclass(frozen=True, eq=False)
class Intervals:
    edges_s: Floats
    """The first and last interval are cut to the run."""
    observed_s: Floats
    """Each interval's length, less the gaps in the recording."""
    start_time: datetime | None

    @classmethod
    def of(
        cls, duration_s: float, length_s: float, start_time: datetime | None, gaps_s: Sequence[Sequence[float]] = ()
    ) -> "Intervals":
        """If the clock time is known, intervals are aligned to midnight, and so start on the quarter hours."""
        end_s = duration_s - SLIVER_S
        inner = _edges_by_clock(start_time, end_s, length_s) if start_time else np.arange(length_s, end_s, length_s)
        edges_s = np.concatenate([[0.0], inner, [duration_s]])
        lost_s = sum(np.diff(np.clip(edges_s, start_s, end_s)) for start_s, end_s in gaps_s)
        return cls(edges_s, np.diff(edges_s) - lost_s, start_time)

    def __len__(self) -> int:
        return len(self.observed_s)

    def holding(self, time_s: Floats | pd.Series) -> Ints:
        return np.searchsorted(self.edges_s[1:-1], np.asarray(time_s, float), "right")

    def clock(self, time_s: float) -> datetime | None:
        return self.start_time and after(self.start_time, round(time_s, 3))

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table, with its index level `interval` spelt out in the first columns."""
        table = table.reset_index()
        numbers = table.pop("interval").to_numpy(int)
        clocks = [self.clock(edge_s) for edge_s in self.edges_s.tolist()]
        times = np.array([each.isoformat(timespec="seconds") if each else "" for each in clocks], object)
        front = {"start_s": self.edges_s[numbers], "end_s": self.edges_s[numbers + 1], "start_time": times[numbers]}
        return pd.concat([pd.DataFrame(front), table], axis=1)


def _edges_by_clock(start: datetime, end_s: float, length_s: float) -> Floats:
    """Interval edges by the local clock. Each UTC offset in the run gives a grid, which is used while that offset
    holds.
    """
    midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
    offsets = {after(start, at_s).utcoffset() or timedelta() for at_s in (*np.arange(0, end_s, 24 * HOUR_S), 0, end_s)}
    edges_s = []
    for offset in offsets:
        since_s = (start - midnight + offset - (start.utcoffset() or timedelta())).total_seconds() % length_s
        grid_s = np.arange(length_s - since_s, end_s, length_s).tolist()
        edges_s += [at_s for at_s in grid_s if len(offsets) == 1 or after(start, at_s).utcoffset() == offset]
    return np.sort(edges_s)


def peak_hour(starts_s: Floats, ends_s: Floats, counts: Ints) -> tuple[int, int] | None:
    """The first interval and the count of the busiest whole hour. None if no intervals add up to an hour."""
    lasts = np.minimum(np.searchsorted(ends_s, starts_s + HOUR_S - 0.05), len(ends_s) - 1)
    running = np.append(0, np.cumsum(counts))
    hourly = np.where(np.abs(ends_s[lasts] - starts_s - HOUR_S) < 0.05, running[lasts + 1] - running[:-1], 0)
    return (int(hourly.argmax()), int(hourly.max())) if hourly.any() else None
