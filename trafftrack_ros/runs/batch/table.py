"""summary.csv: one row for each recording of a batch."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.files import CROSSINGS, EVENTS, REPORT, VEHICLES
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.run.traffic_tables import read_table, read_vehicles, write_table
from trafftrack_ros.io.text.readable import encodable
from trafftrack_ros.traffic.samples import CLASSES

COUNTS = "frames", "vehicles", *CLASSES, "crossings", "events"
COLUMNS = (
    *("input", "folder", "status", "start_time", "duration_s", *COUNTS, "median_speed_kmh", "speeds"),
    *("message", "speed_error_95", "doubtful_intervals"),
)
WORDS = "input", "folder", "message", "speeds"


def write_summary(folders: Mapping[Path, Path], failures: Mapping[Path, Exception], path: Path) -> pd.DataFrame:
    rows = [
        {"input": str(source), "folder": folder.name}
        | ({"status": "failed", "message": str(failures[source])} if source in failures else _figures(folder))
        for source, folder in folders.items()
    ]
    rows = [{key: encodable(cell) if isinstance(cell, str) else cell for key, cell in row.items()} for row in rows]
    table = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys((*COUNTS, "doubtful_intervals"), "Int64"))
    write_table(table, path, WORDS)
    return table


def _figures(folder: Path) -> dict[str, Any]:
    try:
        run = StoredRun(folder) if (folder / REPORT).exists() else None
        if run is None or not run.record.finished:
            return {"status": "unfinished"}
        vehicles = read_vehicles(folder / VEHICLES)
        crossings, events = read_table(folder / CROSSINGS), read_table(folder / EVENTS)
        classes, speed_kmh = vehicles["class"].value_counts(), 3.6 * vehicles["mean_speed_mps"].dropna().median()
    except (InputError, OSError, ValueError, KeyError, TypeError) as error:
        return {"status": "failed", "message": f"The run in {folder} cannot be read: {error}"}
    doubts = run.record.doubts
    return {
        "status": "done",
        "start_time": run.start_time and run.start_time.isoformat(),
        "duration_s": run.record.duration_s,
        "frames": run.record.frames,
        "vehicles": len(vehicles),
        **{name: classes.get(name, 0) for name in CLASSES},
        "crossings": len(crossings),
        "events": len(events),
        "median_speed_kmh": speed_kmh,
        "speeds": run.record.speeds,
        "message": " ".join(filter(None, [*run.record.warnings, run.record.no_speeds, doubts.text if doubts else ""])),
        "speed_error_95": run.speed_error_95,
        "doubtful_intervals": len(doubts.intervals) if doubts else None,
    }
