"""Reads the rows that a format can hold, grouped by time or by vehicle. The whole table is never in memory."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.traffic.samples import BOX

log = logging.getLogger(__name__)

KEYS = ("frame", "time_s", "id")
METRES = ("x_m", "y_m", "yaw_rad", "speed_mps", "length_m", "width_m", "height_m")
UNKNOWN_CLASS = "vehicle"
_OVER_PIECES = {"class": "last", "first_s": "min", "last_s": "max", "first_frame": "min", "last_frame": "max"}


@dataclass(frozen=True)
class Moment:
    """One image or scan."""

    frame: int
    time_s: float
    rows: Sequence[Any] = ()
    """Named tuples, in which `class` is `vehicle_class`."""


class Rows:
    """The rows whose `needed` columns are known. The constructor reads the table once to summarize each vehicle."""

    def __init__(self, run: StoredRun, needed: Sequence[str] = ()) -> None:
        self._run, self._needed = run, list(needed)
        self.total = 0
        """The number of all rows. A run that is still going on is read no further than this."""
        parts = []
        for piece in run.tracks([*KEYS, "class", *needed]):
            self.total += len(piece)
            parts.append(_by_vehicle(self._usable(piece)))
        empty = pd.DataFrame(columns=[*_OVER_PIECES, "rows"])
        self.vehicles = pd.concat(parts).groupby(level=0).agg({**_OVER_PIECES, "rows": "sum"}) if parts else empty
        """By id: the latest class, the first and last time and frame, and the number of rows."""
        self.vehicles["class"] = [name if isinstance(name, str) else UNKNOWN_CLASS for name in self.vehicles["class"]]
        self.count = int(self.vehicles["rows"].sum())

    def pieces(self, columns: Sequence[str] = ()) -> Iterator[pd.DataFrame]:
        """Yields non-empty pieces in time order, which also have the key columns and the needed ones."""
        due = self.total
        for piece in self._run.tracks(list(dict.fromkeys([*KEYS, *self._needed, *columns]))):
            if len(usable := self._usable(piece.iloc[:due])):
                yield usable
            if (due := due - len(piece)) <= 0:
                return

    def moments(self, columns: Sequence[str] = ()) -> Iterator[Moment]:
        """Yields only the moments that have vehicles."""
        rows = (
            row
            for piece in self.pieces(columns)
            for row in piece.rename(columns={"class": "vehicle_class"}).itertuples(index=False)
        )
        for (frame, time_s), together in groupby(rows, key=lambda row: (row.frame, row.time_s)):
            yield Moment(frame, time_s, list(together))

    def every_moment(self, columns: Sequence[str] = ()) -> Iterator[Moment]:
        """Also yields the moments of an empty road. The table has no times for them, so they are spaced evenly."""
        last = None
        for moment in self.moments(columns):
            if last is None:
                yield from _empty(range(moment.frame), Moment(0, 0.0), moment)
            # Where a vehicle is there before and after a gap, the road was not empty: images were lost.
            elif moment.frame > last.frame + 1 and {row.id for row in last.rows}.isdisjoint(r.id for r in moment.rows):
                yield from _empty(range(last.frame + 1, moment.frame), last, moment)
            yield (last := moment)
        if last and last.frame > 0:
            yield from _empty(range(last.frame + 1, self._run.record.frames), Moment(0, 0.0), last)

    def whole_vehicles(self, pieces: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """Pieces in the order of time, regrouped: each holds all rows of some vehicles, by id and then by time."""
        waiting = None
        for piece in pieces:
            waiting = piece if waiting is None else pd.concat([waiting, piece], ignore_index=True)
            gone = waiting["id"].map(self.vehicles["last_s"]) < piece["time_s"].iloc[-1]
            if gone.any():
                yield waiting[gone].sort_values("id", kind="stable")
            waiting = waiting[~gone]
        if waiting is not None and len(waiting):
            yield waiting.sort_values("id", kind="stable")

    def _usable(self, piece: pd.DataFrame) -> pd.DataFrame:
        return piece[np.isfinite(piece[self._needed].to_numpy(float)).all(axis=1)]


def require_speeds(run: StoredRun, kind: str) -> None:
    if run.record.no_speeds:
        raise InputError(
            f"The format {kind} needs speeds, and the run in {run.path} has none. Choose mot, ottrk, openlabel, "
            f"parquet or xlsx. {run.record.no_speeds}"
        )


def rows_in_metres(run: StoredRun, kind: str) -> Rows:
    require_speeds(run, kind)
    rows = Rows(run, METRES)
    if not rows.count and (rows.total or not run.metric):
        raise InputError(
            f"The format {kind} needs metres, and the run in {run.path} has only pixels. Track again with a --site "
            "from `trafftrack calibrate`, or choose mot, ottrk, openlabel, parquet or xlsx."
        )
    if rows.count < rows.total:
        log.warning(f"{rows.total - rows.count} of {rows.total} rows have no metres, and are left out.")
    if run.site.estimated:
        log.warning("The calibration is an estimate: metres rest on the usual size of cars, and x is not east.")
    return rows


def rows_with_boxes(run: StoredRun, kind: str) -> Rows:
    """A row with no box is of a vehicle outside the image, or of a scan, so no warning is due."""
    rows = Rows(run, BOX)
    if not rows.count and (rows.total or "camera" not in run.record.options.sensors):
        raise InputError(
            f"The format {kind} needs boxes in a camera's image, and the run in {run.path} has none. Track again "
            "with the camera, or choose a format in metres, such as sumo, openlabel or parquet."
        )
    return rows


def _by_vehicle(piece: pd.DataFrame) -> pd.DataFrame:
    return (
        piece.groupby("id")
        .agg(
            **{"class": ("class", "last")},
            first_s=("time_s", "min"),
            last_s=("time_s", "max"),
            first_frame=("frame", "min"),
            last_frame=("frame", "max"),
            rows=("frame", "size"),
        )
        .astype({"class": object})
    )


def _empty(frames: range, one: Moment, other: Moment) -> Iterator[Moment]:
    """Empty moments whose times are interpolated or extrapolated from two known ones."""
    for frame in frames:
        yield Moment(frame, one.time_s + (other.time_s - one.time_s) * (frame - one.frame) / (other.frame - one.frame))
