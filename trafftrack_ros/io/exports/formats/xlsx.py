"""An Excel workbook of the counts, movements and measures, laid out as a traffic survey."""

from collections.abc import Sequence
from datetime import datetime
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

from trafftrack_ros.arrays import Ints
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.clock import after, zone_name
from trafftrack_ros.io.exports.provenance import provenance
from trafftrack_ros.io.exports.sheet import COLUMN_HEADING, HEADING, ROW_HEADING, TOTAL, Sheet
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.run.stored_tracks import class_named
from trafftrack_ros.io.run.traffic_tables import read_table
from trafftrack_ros.traffic.intervals import peak_hour
from trafftrack_ros.traffic.samples import CLASSES

INTERVAL, STREAM, MOVEMENT = ["start_s", "end_s", "start_time"], ["line", "direction"], ["origin", "destination"]
MEASURES = {
    # column: heading, factor, number format
    "count": ("Count", 1, "0"),
    "flow_per_h": ("Flow (veh/h)", 1, "0"),
    "mean_speed_mps": ("Mean speed (km/h)", 3.6, "0.0"),
    "p85_speed_mps": ("85th percentile speed (km/h)", 3.6, "0.0"),
    "median_headway_s": ("Median headway (s)", 1, "0.0"),
    "density_per_km": ("Density (veh/km)", 1, "0.0"),
    "max_queue_m": ("Longest queue (m)", 1, "0"),
    "mean_waiting_s": ("Mean waiting (s)", 1, "0.0"),
}
TABLES = {
    "counts.csv": [*INTERVAL, *STREAM, "class", "count"],
    "movements.csv": [*INTERVAL, *MOVEMENT, "class", "count"],
    "measures.csv": [*INTERVAL, *STREAM, *MEASURES],
}
SPEEDS = {
    "calibrated": "from a calibrated site",
    "estimated": "estimated from the usual size of cars",
    "none": "none, since only the image was tracked",
}
DOUBTFUL = {"bg_color": "#FFE699"}
DAY_S = 86_400
TIME_WIDTH, NAME_WIDTH, COUNT_WIDTH = 19, 20, 11


def write(run: StoredRun, path: Path) -> None:
    counts, movements, measures = _tables(run)
    start = _start(run, counts)
    counts, movements, measures = (_with_times(table, start) for table in (counts, movements, measures))
    intervals = pd.concat([table[[*INTERVAL, "from", "until"]] for table in (counts, movements)]).drop_duplicates(
        "start_s"
    )
    intervals = intervals.sort_values("start_s")
    doubtful_s = counts.loc[counts["doubtful"], "start_s"]
    intervals, measures = (each.assign(doubtful=each["start_s"].isin(doubtful_s)) for each in (intervals, measures))
    found = {*counts["class"], *movements["class"]}
    classes = [name for name in CLASSES if name in found] + sorted(found - {*CLASSES})
    # In memory, so that a full disk shows as an OSError and not as the library's own.
    with Workbook(content := BytesIO(), {"in_memory": True}) as book:
        _summary(Sheet(book, "Summary", [NAME_WIDTH, NAME_WIDTH, COUNT_WIDTH]), run, start, counts, intervals, classes)
        for name, table, keys in (("Counts", counts, STREAM), ("Movements", movements, MOVEMENT)):
            _by_interval(Sheet(book, name, [TIME_WIDTH, TIME_WIDTH, COUNT_WIDTH]), table, keys, intervals, classes)
        _matrices(Sheet(book, "Origin-destination", [NAME_WIDTH, 14]), movements, classes)
        _measures(Sheet(book, "Measures", [TIME_WIDTH, TIME_WIDTH, NAME_WIDTH, NAME_WIDTH, 16]), measures)
    path.write_bytes(content.getvalue())


def _tables(run: StoredRun) -> list[pd.DataFrame]:
    advice = f"Run `trafftrack report {run.path}` first."
    if missing := [name for name in TABLES if not (run.path / name).is_file()]:
        raise InputError(f"The format xlsx needs {', '.join(missing)}, which {run.path} lacks. {advice}")
    tables = []
    for name, columns in TABLES.items():
        try:
            table = read_table(run.path / name)
            tables.append(_typed(table[columns]).assign(doubtful=table.get("doubtful", 0) == 1))
        except (KeyError, ValueError) as error:
            raise InputError(f"{run.path / name} is not as trafftrack wrote it ({error}). {advice}") from None
    return tables


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    """A table that was saved from a spreadsheet may hold anything, and is best refused before the writing starts."""
    if (
        table[[name for name in (*STREAM, *MOVEMENT, "class", "start_s", "end_s") if name in table]]
        .isna()
        .any(axis=None)
    ):
        raise ValueError("a name or a time is missing")
    table = table.assign(**{"class": table["class"].map(class_named)} if "class" in table else {})
    table = table.astype({name: float for name in ("start_s", "end_s", *MEASURES) if name in table})
    _with_times(table, None)
    return table.astype({"count": int})


def _summary(
    sheet: Sheet,
    run: StoredRun,
    start: datetime | None,
    counts: pd.DataFrame,
    intervals: pd.DataFrame,
    classes: list[str],
) -> None:
    about = provenance(run)
    facts = [
        ("Recording", about["input"]),
        ("Start", start.isoformat() if start else "unknown, so times count from the start of the recording"),
        ("Speeds", run.record.no_speeds or SPEEDS.get(about["speeds"], about["speeds"])),
        ("Program", about["program"]),
        *[("Warning", "The run did not finish.")] * (not about["finished"]),
        *[("Speed error", run.speed_text)] * run.has_speeds,
        *[("Warning", _doubts(run, intervals))] * bool(intervals["doubtful"].any()),
        *(("Warning", warning) for warning in run.record.warnings),
    ]
    sheet.down(0, 0, (label for label, _ in facts), {"bold": True})
    sheet.down(0, 1, (text for _, text in facts))
    top = len(facts) + 1
    if counts.empty:
        sheet.put(top, 0, "Nothing was counted.")
        return
    streams = counts.groupby(STREAM, sort=False)
    sheet.across(top, 0, ["Line", "Direction"], ROW_HEADING)
    sheet.across(top, 2, [*classes, "Total", "Peak hour from", "Peak hour count"], COLUMN_HEADING)
    sheet.heighten(top)
    grids = {names: _grid(own, "start_s", intervals["start_s"], "class", classes) for names, own in streams}
    sheet.put_counts(top + 1, 2, np.array([grid.sum(axis=0) for grid in grids.values()]))
    starts = intervals["from"].tolist()
    starts_s, ends_s = intervals[["start_s", "end_s"]].to_numpy(float).T
    for row, (names, grid) in enumerate([*grids.items(), (("Total", None), sum(grids.values()))], top + 1):
        sheet.across(row, 0, names, TOTAL if names[1] is None else None)
        if peak := peak_hour(starts_s, ends_s, np.sum(grid, axis=1)):
            sheet.put(row, len(classes) + 3, starts[peak[0]], {"num_format": "hh:mm" if _dated(starts) else "[h]:mm"})
            sheet.put(row, len(classes) + 4, peak[1])


def _doubts(run: StoredRun, intervals: pd.DataFrame) -> str:
    marked = f"Doubtful intervals are marked in yellow: {intervals['doubtful'].sum()} of {len(intervals)}."
    return f"{marked} {run.record.doubts.text if run.record.doubts else ''}".strip()


def _by_interval(
    sheet: Sheet, table: pd.DataFrame, keys: list[str], intervals: pd.DataFrame, classes: list[str]
) -> None:
    """Intervals run down. Each stream or movement has a block of columns: the classes, and their total."""
    if table.empty:
        sheet.put(0, 0, "Nothing was counted.")
        return
    for row, key in enumerate(keys):
        sheet.across(row, 0, [key.capitalize(), None], HEADING)
    _put_times(sheet, 2, intervals)
    sheet.across(3 + len(intervals), 0, ["Total", None], TOTAL)
    for number, (names, own) in enumerate(table.groupby(keys, sort=keys == MOVEMENT)):
        left = 2 + number * (len(classes) + 1)
        for row, name in enumerate(names):
            sheet.put(row, left, name, HEADING | {"left": 1})
            sheet.across(row, left + 1, [None] * len(classes), HEADING)
        if keys == MOVEMENT and names[0] == names[1]:
            sheet.put(1, left + len(classes), "U-turn", HEADING | {"align": "right"})
        sheet.across(2, left, [*classes, "Total"], COLUMN_HEADING)
        sheet.put_counts(3, left, _grid(own, "start_s", intervals["start_s"], "class", classes))
    if intervals["doubtful"].any():
        right = left + len(classes) + 1
        sheet.put(2, right, "Doubtful", COLUMN_HEADING)
        sheet.down(3, right, ("doubtful" if each else None for each in intervals["doubtful"]), {"align": "right"})
    sheet.freeze(3, 2)


def _matrices(sheet: Sheet, movements: pd.DataFrame, classes: list[str]) -> None:
    if movements.empty:
        sheet.put(0, 0, "Nothing was counted.")
        return
    arms = sorted({*movements["origin"], *movements["destination"]})
    parts = {"All vehicles": movements} | {name: movements[movements["class"] == name] for name in classes}
    for number, (title, part) in enumerate(parts.items()):
        top = number * (len(arms) + 4)
        sheet.put(top, 0, title, {"bold": True})
        sheet.put(top + 1, 0, "From \\ to", ROW_HEADING)
        sheet.across(top + 1, 1, [*arms, "Total"], COLUMN_HEADING)
        sheet.heighten(top + 1)
        sheet.down(top + 2, 0, [*arms, "Total"], HEADING)
        sheet.put_counts(top + 2, 1, _grid(part, "origin", arms, "destination", arms))


def _measures(sheet: Sheet, measures: pd.DataFrame) -> None:
    measures = measures.iloc[np.argsort(measures.groupby(STREAM, sort=False).ngroup().to_numpy(), kind="stable")]
    _put_times(sheet, 0, measures)
    for column, name in enumerate(STREAM, 2):
        sheet.put(0, column, name.capitalize(), ROW_HEADING)
        sheet.down(1, column, measures[name])
    for column, (name, (heading, factor, digits)) in enumerate(MEASURES.items(), 4):
        sheet.put(0, column, heading, COLUMN_HEADING)
        sheet.down(1, column, measures[name] * factor, {"num_format": digits})
    sheet.heighten(0)
    sheet.freeze(1, 4)
    sheet.offer_filters(len(measures) + 1, 4 + len(MEASURES))


def _grid(table: pd.DataFrame, down: str, rows: Sequence, across: str, columns: Sequence) -> Ints:
    cells = pd.MultiIndex.from_product([rows, columns])
    sums = table.groupby([down, across])["count"].sum().reindex(cells, fill_value=0)
    return np.asarray(sums.to_numpy(np.int64).reshape(len(rows), len(columns)))


def _put_times(sheet: Sheet, top: int, table: pd.DataFrame) -> None:
    sheet.across(top, 0, ["Start", "End"], ROW_HEADING)
    for column, times in enumerate((table["from"].tolist(), table["until"].tolist())):
        digits = "yyyy-mm-dd hh:mm:ss" if _dated(times) else "[h]:mm:ss"
        for row, (time, doubtful) in enumerate(zip(times, table["doubtful"], strict=True), top + 1):
            sheet.put(row, column, time, {"num_format": digits, "align": "left"} | (DOUBTFUL if doubtful else {}))


def _start(run: StoredRun, counts: pd.DataFrame) -> datetime | None:
    """The start time in the tables, which counts even if the run's start was changed after they were written."""
    if counts.empty:
        return run.start_time
    first = counts.loc[counts["start_s"].idxmin()]
    if not isinstance(first["start_time"], str):
        return None
    start = after(datetime.fromisoformat(first["start_time"]), -first["start_s"])
    return run.start_time if run.start_time and abs(run.start_time.timestamp() - start.timestamp()) < 1 else start


def _with_times(table: pd.DataFrame, start: datetime | None) -> pd.DataFrame:
    """`from` and `until` are on the site's clock, or else in Excel's unit of days since the recording began."""
    if not all(isinstance(text, str) and text for text in table["start_time"]):
        return table.assign(**{"from": table["start_s"] / DAY_S, "until": table["end_s"] / DAY_S})
    starts = [datetime.fromisoformat(text) for text in table["start_time"]]
    starts = [each.astimezone(start.tzinfo) for each in starts] if start and zone_name(start) else starts
    # A start is stored without its fraction of a second, so rounding up reaches the next one.
    ends = list(map(after, starts, np.ceil((table["end_s"] - table["start_s"]).to_numpy(float).round(2)).tolist()))
    times = {"from": starts, "until": ends}
    return table.assign(**{name: pd.Series(times[name], table.index, object) for name in times})


def _dated(times: list) -> bool:
    return bool(times) and isinstance(times[0], datetime)
