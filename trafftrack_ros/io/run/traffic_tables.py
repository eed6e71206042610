"""The tables of a run's traffic study."""

import csv
import logging
import math
from collections.abc import Iterable
from contextlib import suppress
from io import StringIO
from pathlib import Path

import pandas as pd

from trafftrack_ros.io.run.files import COUNTS, CROSSINGS, EVENTS, MEASURES, MOVEMENTS, VEHICLES, ZONES
from trafftrack_ros.io.run.stored_tracks import class_named
from trafftrack_ros.io.run.vehicle_notes import STUDIED, NotedVehicles
from trafftrack_ros.io.text.saved_table import SavedTable, decimal_mark_of, saved_number, write_rows
from trafftrack_ros.traffic.study import Study

NAMES = ("line", "zone", "origin", "destination", "entry", "exit")
"""The columns that hold the user's words."""
FORMULA_START = r"^(?=\s*[=+\-@]|')"
EVENT_COLUMNS = ("kind", "id", "start_s", "end_s", "x_m", "y_m", "measure", "value", "others")
_TEXTS = *NAMES, "start_time", "others", "class", "direction", "kind", "measure"
_WHOLE = "id", "count"

log = logging.getLogger(__name__)


def write_tables(study: Study, folder: Path) -> None:
    rows = [
        (*(getattr(event, name) for name in EVENT_COLUMNS[:-1]), " ".join(map(str, event.others)))
        for event in study.events
    ]
    tables = {CROSSINGS: study.crossings, COUNTS: study.counts, MOVEMENTS: study.movements, MEASURES: study.measures}
    tables |= {ZONES: study.zones, EVENTS: pd.DataFrame(rows, columns=EVENT_COLUMNS)}
    if (path := folder / VEHICLES).exists() and path.stat().st_size:
        _add_to_vehicles(study, path)
    for name, table in tables.items():
        write_table(table, folder / name)


def _add_to_vehicles(study: Study, path: Path) -> None:
    vehicles, (_, *rows) = NotedVehicles(path), _cells(study.vehicles[list(STUDIED)].reset_index(), NAMES)
    if edited := vehicles.other_classes({str(key): name for key, name in study.vehicles["class"].items()}):
        ids = ", ".join(edited[:10])
        log.warning("%s has another class than tracks.csv for the ids %s. That of tracks.csv counts.", path, ids)
    vehicles.write({name: {cells[0]: cells[place] for cells in rows} for place, name in enumerate(STUDIED, 1)})


def write_table(table: pd.DataFrame, path: Path, words: Iterable[str] = NAMES) -> None:
    write_rows(_cells(table, words), path)


def _cells(table: pd.DataFrame, words: Iterable[str]) -> Iterable[list[str]]:
    """The table's cells, header included."""
    guarded = {
        key: _texts(table[key]).str.replace(FORMULA_START, "'", regex=True).str.replace("\0", "\ufffd")
        for key in words
        if key in table
    }
    text = table.assign(**guarded).to_csv(index=False, float_format="%.3f", lineterminator="\r\n")
    return csv.reader(StringIO(text, newline=""))


def read_table(path: Path) -> pd.DataFrame:
    """Names come back as the user wrote them, without the apostrophe that keeps a spreadsheet from running them."""
    saved = SavedTable(path, ["id", "start_s", "input"])
    rows = [cells + [""] * (len(saved.keys) - len(cells)) for _, cells in saved.rows() if not _is_comment(cells)]
    columns = {key: [cells[saved.keys.index(key)] for cells in rows] for key in saved.keys}
    mark = decimal_mark_of(cell for key in columns if key not in _TEXTS for cell in columns[key][:1000])
    table = pd.DataFrame({key: _column(key, cells, mark) for key, cells in columns.items()})
    return table.assign(**{key: _texts(table[key]).str.removeprefix("'") for key in NAMES if key in table})


def read_vehicles(path: Path) -> pd.DataFrame:
    """Without the rows that a user has added, such as one of sums."""
    table = read_table(path)
    return table[pd.to_numeric(table["id"], errors="coerce").notna()]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not any(cells[1:])


def _column(key: str, cells: list[str], mark: str) -> pd.Series:
    if key not in _TEXTS:
        with suppress(ValueError):
            numbers = pd.Series([saved_number(cell, mark, key in _WHOLE) for cell in cells], dtype=float)
            return numbers.astype("int64") if key in _WHOLE and (numbers % 1 == 0).all() else numbers
    return pd.Series([(class_named(cell) if key == "class" else cell) or math.nan for cell in cells], dtype=object)


def _texts(column: pd.Series) -> pd.Series:
    return column.astype(object).where(column.notna(), None).astype("string[python]")
