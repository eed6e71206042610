"""Reads and updates a vehicles.csv that a user may have sorted, annotated or saved again, and keeps their cells."""

import logging
import math
import shutil
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.stored_tracks import class_named
from trafftrack_ros.io.run.vehicle_table import VEHICLE_COLUMNS
from trafftrack_ros.io.text.saved_table import SavedTable, decimal_mark_of, saved_number, write_rows

STUDIED = "entry", "exit", "waiting_s"
"""The columns that a report adds."""
_WHOLE = "id", "first_frame", "last_frame"
_DECIMALS = {
    name: 0 if name in _WHOLE else 6 if name.endswith("_s") else 3 for name in VEHICLE_COLUMNS if name != "class"
}

log = logging.getLogger(__name__)


class NotedVehicles:
    """The constructor reads the file, and writes nothing."""

    def __init__(self, path: Path) -> None:
        self._table = table = SavedTable(path, ["id"])
        rows = [cells for _, cells in table.rows()]
        width = max(len(cells) for cells in [table.headings, *rows])
        self._rows = [cells + [""] * (width - len(cells)) for cells in rows]
        # A user's column "Exit" beside our "exit" stays the user's.
        self._places = {
            name: table.headings.index(name) if name in table.headings else table.keys.index(name)
            for name in (*VEHICLE_COLUMNS, *STUDIED)
            if name in table.keys
        }
        self._headings = table.headings + [""] * (width - len(table.headings))
        for name, place in self._places.items():
            self._headings[place] = name
        self._plain_numbers()

    @property
    def has_notes(self) -> bool:
        theirs = set(range(len(self._headings))) - set(self._places.values())
        return bool(self._table.titles) or any(cells[place].strip() for cells in self._rows for place in theirs)

    def other_classes(self, classes: Mapping[str, str]) -> list[str]:
        """The ids of those that have another class here than in `classes`."""
        if "class" not in self._places:
            return []
        here = {cells[self._places["id"]]: class_named(cells[self._places["class"]]) for cells in self._rows}
        return [key for key, name in here.items() if classes.get(key, name) not in (name, "vehicle")]

    def write(self, studied: Mapping[str, Mapping[str, str]]) -> None:
        """Writes the table with these cells, which are given by column and id."""
        for name, by_id in studied.items():
            if name not in self._places:
                self._places[name] = len(self._headings)
                for cells in [self._headings, *self._rows]:
                    cells.append(name if cells is self._headings else "")
            for cells in self._rows:
                if (key := cells[self._places["id"]]).isdecimal():
                    cells[self._places[name]] = by_id.get(key, "")
        path = self._table.path
        if self._table.titles:
            keep_copy(path, "has lines above its header, which are taken out")
        elif self._table.encoding == "utf-8-sig" and not _is_utf8(path):
            keep_copy(path, "is not UTF-8, and was read as Windows-1252")
        write_rows([self._headings, *self._rows], path)

    def _plain_numbers(self) -> None:
        """Normalizes numbers in the run's own columns only. Other text there stays as it was typed."""
        places = {name: place for name, place in self._places.items() if name in _DECIMALS}
        mark = decimal_mark_of(cells[place] for cells in self._rows[:1000] for place in places.values())
        for cells in self._rows:
            for name, place in places.items():
                with suppress(ValueError):
                    value = saved_number(cells[place], mark, name in _WHOLE)
                    if math.isfinite(value):
                        text = f"{value:.{_DECIMALS[name]}f}"
                        cells[place] = text if float(text) == value else repr(value)


def keep_notes(path: Path) -> None:
    """Saves the user's notes before a run writes the table again."""
    with suppress(InputError):  # A killed run may have left no table.
        if NotedVehicles(path).has_notes:
            keep_copy(path, "has notes, and is written anew")


def keep_copy(path: Path, reason: str) -> None:
    endings = chain(["as-saved"], (f"as-saved-{number}" for number in count(2)))
    copy = next(each for ending in endings if not (each := path.with_stem(f"{path.stem}-{ending}")).exists())
    shutil.copyfile(path, copy)
    log.warning("%s %s. The file as it was saved is kept as %s.", path, reason, copy.name)


def _is_utf8(path: Path) -> bool:
    try:
        path.read_bytes().decode()
    except UnicodeDecodeError:
        return False
    return True
