"""GeoJSON (RFC 7946): one LineString a vehicle, through the middle of its footprint, in WGS84."""

import json
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Geod

from trafftrack_ros.arrays import Floats
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.clock import after
from trafftrack_ros.geometry.site import Origin
from trafftrack_ros.io.exports.provenance import provenance
from trafftrack_ros.io.exports.rows import Rows, require_speeds, rows_in_metres
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.run.vehicle_table import Passage

DECIMALS = 8
"""Eight decimals of a degree are about a millimetre, the precision of tracks.csv."""


def write(run: StoredRun, path: Path) -> None:
    require_speeds(run, "geojson")
    if run.site.estimated:
        raise InputError(
            f"The format geojson needs to know where north is, and the calibration in {run.site_path} is an estimate "
            "whose x axis is not east. Run `trafftrack calibrate --points` with points from a map, "
            "and track again."
        )
    if run.site.origin is None and run.metric:
        raise _no_origin(run)
    rows = rows_in_metres(run, "geojson")
    if run.site.origin is None:
        raise _no_origin(run)
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{{"type":"FeatureCollection","trafftrack":{json.dumps(provenance(run))},"features":[')
        for number, feature in enumerate(_features(rows, run.site.origin, run.start_time)):
            file.write((",\n" if number else "\n") + json.dumps(feature, separators=(",", ":")))
        file.write("\n]}\n")


def longitudes_latitudes(east_m: Floats, north_m: Floats, origin: Origin) -> Floats:
    """Returns (n, 2). It inverts `east_north_m` of the calibration, so calibration points map back exactly."""
    start = [origin.longitude] * len(east_m), [origin.latitude] * len(east_m)
    bearings_deg, distances_m = np.degrees(np.arctan2(east_m, north_m)), np.hypot(east_m, north_m)
    return np.column_stack(Geod(ellps="WGS84").fwd(*start, bearings_deg.tolist(), distances_m.tolist())[:2])


def _no_origin(run: StoredRun) -> InputError:
    return InputError(
        f"The format geojson needs the site's origin, and {run.site_path} has none. Add where x = y = 0 lies, as in "
        "`origin: {latitude: 49.0, longitude: 8.4}`; x must point east."
    )


def _features(rows: Rows, origin: Origin, start: datetime | None) -> Iterator[dict[str, Any]]:
    classes = rows.vehicles["class"].to_dict()
    for piece in rows.whole_vehicles(rows.pieces()):
        places = longitudes_latitudes(piece["x_m"].to_numpy(), piece["y_m"].to_numpy(), origin).round(DECIMALS)
        times_s, speeds_mps = piece["time_s"].to_numpy(), piece["speed_mps"].to_numpy()
        for passage, own in _vehicles(piece):
            last = passage.last
            yield {
                "type": "Feature",
                "id": last.id,
                "properties": {
                    "id": last.id,
                    "class": classes[last.id],
                    **{name: getattr(last, name) for name in ("length_m", "width_m", "height_m")},
                    **_summary(passage, start),
                    "times_s": times_s[own].tolist(),
                    "speeds_mps": speeds_mps[own].tolist(),
                },
                "geometry": {"type": "LineString", "coordinates": places[own].tolist()},
            }


def _vehicles(piece: pd.DataFrame) -> Iterator[tuple[Passage, list[int] | slice]]:
    """Each vehicle's passage, and where its rows are. A line needs two points, so a single row is taken twice."""
    _, firsts, counts = np.unique(piece["id"].to_numpy(), return_index=True, return_counts=True)
    rows: Iterator[Any] = iter(piece.itertuples(index=False))
    for first, count in zip(firsts, counts, strict=True):
        passage = Passage.starting_at(next(rows))
        for row in islice(rows, count - 1):
            passage.extend(row)
        yield passage, slice(first, first + count) if count > 1 else [first, first]


def _summary(passage: Passage, start: datetime | None) -> dict[str, Any]:
    first_s, last_s = passage.first.time_s, passage.last.time_s

    def clock(time_s: float) -> str | None:
        return after(start, time_s).isoformat(timespec="milliseconds") if start else None

    return {
        "first_s": first_s,
        "last_s": last_s,
        "first_time": clock(first_s),
        "last_time": clock(last_s),
        "distance_m": round(passage.distance_m, 3),
        "mean_speed_mps": round(passage.mean_speed_mps, 3),
        "max_speed_mps": passage.max_speed_mps,
    }
