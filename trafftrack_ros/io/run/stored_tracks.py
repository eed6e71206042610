"""Reading tracks.csv: in pieces if it is as it was written, and else whole, to put its rows in order."""

import logging
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from trafftrack_ros.geometry.vehicle.prototypes import CLASSES
from trafftrack_ros.io.run.track_tables import HEADER, HEADER_1, TRACK_COLUMNS
from trafftrack_ros.io.text.saved_table import SavedTable, decimal_mark_of, saved_number

ROWS_AT_ONCE = 200_000
WHOLE_NUMBERS, TEXTS = ("frame", "id"), ("class", "sensors")
KEYS = "time_s", "frame", "id"
"""In the order by which rows are sorted."""
CONFIDENCE = "confidence"
"""Unknown in all rows of a table that lacks it, as those of format version 1 do."""
MOST_NAMED = 10

log = logging.getLogger(__name__)


def class_named(typed: str) -> str:
    """A known class in any letter case. Another name stays as it is."""
    return name if (name := typed.strip().lower()) in CLASSES else typed.strip()


class StoredTracks:
    def __init__(self, path: Path, finished: bool, rows_at_once: int = ROWS_AT_ONCE) -> None:
        self._path, self._finished, self._rows_at_once = path, finished, rows_at_once
        self.warnings: list[str] = []
        """Warnings about the rows read so far."""

    def pieces(self, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        unknown: set[str] = set()
        for piece in self._written_pieces(columns) if self._is_as_written else self._saved_pieces(columns):
            if CONFIDENCE in columns and CONFIDENCE not in piece:
                piece = piece.assign(confidence=np.nan)
            if "class" in piece:
                names = {name: class_named(name) or None for name in piece["class"].cat.categories}
                unknown |= {name for name in names.values() if name and name not in CLASSES}
                if any(name != known for name, known in names.items()):
                    piece = piece.assign(**{"class": piece["class"].astype(object).map(names).astype("category")})
            yield piece.astype({name: "int64" for name in WHOLE_NUMBERS if name in columns})
        if unknown:
            named = ", ".join(repr(name[:40]) for name in sorted(unknown)[:MOST_NAMED])
            self._warn(f"has unknown classes, which count as vehicle: {named}. Known are {', '.join(CLASSES)}.")

    def _warn(self, text: str) -> None:
        if (warning := f"{self._path.name} {text}") not in self.warnings:
            self.warnings.append(warning)
            log.warning("%s", warning)

    def _ends_whole(self) -> bool:
        with self._path.open("rb") as file:
            file.seek(-2, 2)
            return file.read().strip(b"\0")[-1:] in (b"\n", b"\r")

    @cached_property
    def _is_as_written(self) -> bool:
        """Whether the file has our columns, plain numbers and our row order. A killed run may end in half a row."""
        import pyarrow as pa
        from pyarrow import csv

        with self._path.open("rb") as file:
            header = file.readline(len(HEADER))
            if header not in (HEADER.encode(), HEADER_1.encode()) or (self._finished and not self._ends_whole()):
                return False
            size = file.seek(0, 2)
            tail_at = file.seek(max(size - 4096, 0))
            whole_bytes = tail_at + file.read(size - tail_at).rfind(b"\n") + 1
        if whole_bytes == len(header):
            return True
        types = {
            n: pa.string() if n in TEXTS else pa.int64() if n in WHOLE_NUMBERS else pa.float64() for n in TRACK_COLUMNS
        }
        latest = np.full((1, len(KEYS)), -1.0)
        try:
            with self._path.open("rb") as file:
                source = pa.PythonFile(file, "r").get_stream(0, whole_bytes)
                reading, converting = csv.ReadOptions(use_threads=False), csv.ConvertOptions(column_types=types)
                for batch in csv.open_csv(source, reading, convert_options=converting):
                    keys = np.column_stack([batch[name].to_numpy(zero_copy_only=False) for name in KEYS])
                    keys = np.vstack([latest, keys])
                    if not (np.isfinite(keys).all() and (np.sign(np.diff(keys, axis=0)) @ (4, 2, 1) > 0).all()):
                        return False
                    latest = keys[-1:]
        except pa.ArrowInvalid:
            return False
        return True

    def _written_pieces(self, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        types = {name: "category" if name in TEXTS else "float64" for name in columns}
        try:
            with pd.read_csv(
                self._path, usecols=types.__contains__, dtype=types, chunksize=self._rows_at_once
            ) as pieces:
                piece = next(pieces, None)
                while piece is not None:
                    following = next(pieces, None)
                    if following is None and not self._ends_whole():
                        piece = piece.iloc[:-1]
                    if len(piece):
                        yield piece
                    piece = following
        except ValueError as error:
            raise self._table.fault(str(error)) from None

    def _saved_pieces(self, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        for name in columns:
            if name != CONFIDENCE:
                self._table.column(name)
        rows = self._sorted_rows[[name for name in self._sorted_rows if name in columns]]
        for start in range(0, len(rows), self._rows_at_once):
            yield rows.iloc[start : start + self._rows_at_once]

    @cached_property
    def _table(self) -> SavedTable:
        return SavedTable(self._path, ["time_s"])

    @cached_property
    def _sorted_rows(self) -> pd.DataFrame:
        table = self._table
        places = {name: table.column(name) for name in TRACK_COLUMNS if name in table.keys or name in ("time_s", "id")}
        rows = self._whole_rows(max(place for name, place in places.items() if name not in ("sensors", CONFIDENCE)) + 1)
        parts = [self._typed(part, places) for part in iter(lambda: list(islice(rows, 20_000)), [])]
        every = pd.concat(parts or [self._typed([], places)], ignore_index=True)
        if repeated := int((twice := every.duplicated()).sum()):
            self._warn(f"repeats {repeated} rows, which count once.")
        every = every[~twice].sort_values([name for name in KEYS if name in places], ignore_index=True)
        return every.astype({name: "category" for name in TEXTS if name in places})

    def _whole_rows(self, least: int) -> Iterator[tuple[int, list[str]]]:
        width = len(self._table.headings)
        rows = (row for row in self._table.rows() if not row[1][0].startswith("#"))
        for line, cells in rows:
            if len(cells) < least and not self._ends_whole() and next(rows, None) is None:
                self._warn("ends in half a row, which is left out.")
            elif len(cells) < least or (len(cells) > width and _spills(cells, self._table.keys)):
                raise self._table.fault(f"line {line} has {len(cells)} cells, and the header has {width}")
            else:
                yield line, cells + [""] * (width - len(cells))

    def _typed(self, rows: list[tuple[int, list[str]]], places: dict[str, int]) -> pd.DataFrame:
        measures = [place for name, place in places.items() if name not in (*TEXTS, *WHOLE_NUMBERS)]
        mark = decimal_mark_of(cells[place] for _, cells in rows[:1000] for place in measures)
        columns = {}
        for name, place in places.items():
            if name in TEXTS:
                columns[name] = np.array([cells[place].strip() or None for _, cells in rows], object)
            else:
                columns[name] = np.array([self._number(cells[place], name, line, mark) for line, cells in rows], float)
        return pd.DataFrame(columns)

    def _number(self, cell: str, name: str, line: int, mark: str) -> float:
        try:
            value = saved_number(cell, mark, whole := name in WHOLE_NUMBERS)
            if name in KEYS and not (0 <= value < 2**53 and not (whole and value % 1)):
                raise ValueError(f"is no {'whole ' * whole}number from 0")
        except ValueError as error:
            raise self._table.fault(f"in line {line}, the {name} {cell[:40]!r} {error}") from None
        return value


def _spills(cells: list[str], keys: Sequence[str]) -> bool:
    """Whether a cell too many has pushed a number into `sensors`. A note beside the row does not."""
    return "sensors" in keys[-2:] and any(map(str.isdigit, cells[keys.index("sensors")]))
