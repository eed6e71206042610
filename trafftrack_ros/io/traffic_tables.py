"""The tables of a run's traffic study."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from trafftrack_ros.io.replacing import replaced
from trafftrack_ros.io.run_files import COUNTS, CROSSINGS, EVENTS, MEASURES, MOVEMENTS, VEHICLES, ZONES
from trafftrack_ros.traffic.study import Study

NAMES = ("line", "zone", "origin", "destination", "entry", "exit")
"""The columns that hold the user's words."""
FORMULA_START = r"^(?=\s*[=+\-@]|')"
EVENT_COLUMNS = ("kind", "id", "start_s", "end_s", "x_m", "y_m", "measure", "value", "others")


def write_tables(study: Study, folder: Path) -> None:
    rows = [
        (*(getattr(event, name) for name in EVENT_COLUMNS[:-1]), " ".join(map(str, event.others)))
        for event in study.events
    ]
    tables = {CROSSINGS: study.crossings, COUNTS: study.counts, MOVEMENTS: study.movements, MEASURES: study.measures}
    tables |= {ZONES: study.zones, EVENTS: pd.DataFrame(rows, columns=EVENT_COLUMNS)}
    if (folder / VEHICLES).exists():
        vehicles, added = read_table(folder / VEHICLES, as_text=True), study.vehicles[["entry", "exit", "waiting_s"]]
        ids = pd.to_numeric(vehicles.get("id", pd.Series(index=vehicles.index)), errors="coerce")
        tables[VEHICLES] = vehicles.assign(**{name: ids.map(added[name]) for name in added})
    for name, table in tables.items():
        write_table(table, folder / name)


def write_table(table: pd.DataFrame, path: Path, words: Iterable[str] = NAMES) -> None:
    guarded = {key: _texts(table[key]).str.replace(FORMULA_START, "'", regex=True) for key in words if key in table}
    with replaced(path) as draft:
        table.assign(**guarded).to_csv(draft, index=False, float_format="%.3f", lineterminator="\n", errors="replace")


def read_table(path: Path, as_text: bool = False) -> pd.DataFrame:
    """Names come back as the user wrote them, without the apostrophe that keeps a spreadsheet from running them."""
    types = str if as_text else dict.fromkeys((*NAMES, "start_time", "others"), str)
    table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""], encoding="utf-8-sig")
    return table.assign(**{key: _texts(table[key]).str.removeprefix("'") for key in NAMES if key in table})


def _texts(column: pd.Series) -> pd.Series:
    return column.astype(object).where(column.notna(), None).astype("string[python]")
