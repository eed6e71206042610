"""The rows of tracks.csv."""

import math
import os
import re
from collections.abc import Iterator
from itertools import groupby, takewhile
from pathlib import Path
from typing import BinaryIO, NamedTuple

from trafftrack_ros.data import Snapshot, StoredSighting, Vehicle
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.vehicle import bicycle
from trafftrack_ros.io.replacing import replaced

TRACK_COLUMNS = (
    *("frame", "time_s", "id", "class", "x_m", "y_m", "yaw_rad", "speed_mps", "length_m", "width_m", "height_m"),
    *("left_px", "top_px", "width_px", "height_px", "sigma_x_m", "sigma_y_m", "sigma_speed_mps"),
    *("sigma_yaw_rad", "steering_rad", "acceleration_mps2", "visible", "sensors", "confidence"),
)
HEADER, ID = ",".join(TRACK_COLUMNS) + "\n", TRACK_COLUMNS.index("id")
HEADER_1 = HEADER.replace(",confidence", "")
"""Format version 1 lacks the last column."""
_TRACK_NUMBERS = "%.6f," + "%.3f,%.3f,%.4f," + "%.3f," * 4 + "%.1f," * 4 + "%.4f," * 5 + "%.2f,%.2f,%.3f"
_NO_BOX = (math.nan,) * 4
_UNWRITTEN = re.compile(r"nan|-?inf|-(?=0\.0*(?:,|$))")
"""Unknown values are written as empty cells, and zero has no sign."""
_SIGNED_ZERO = re.compile(r"-0\.0*(?:,|$)")

Row = list[str]
"""No cell holds a comma or a quote."""


class StoredMoment(NamedTuple):
    time_s: float
    rows: list[Row]
    sightings: list[StoredSighting]
    end: int
    """The file's size up to here, in bytes, once it has the current format."""
    end_1: int
    """The same in format version 1, for rows that were written in it."""


def track_row(snapshot: Snapshot, vehicle: Vehicle) -> Row:
    x_m, y_m, yaw_rad, speed_mps, _, acceleration_mps2 = vehicle.motion.tolist()
    sigma = [math.sqrt(value) if value >= 0 else math.nan for value in vehicle.covariance.diagonal().tolist()]
    time_s, *cells, confidence = _cells_of(
        _TRACK_NUMBERS,
        *(snapshot.time_s, x_m, y_m, bicycle.wrapped(yaw_rad), speed_mps),
        *vehicle.shape[:3].tolist(),
        *(vehicle.box_px or _NO_BOX),
        *(sigma[bicycle.X], sigma[bicycle.Y], sigma[bicycle.SPEED], sigma[bicycle.YAW], vehicle.steering_rad),
        *(acceleration_mps2, vehicle.visible, vehicle.confidence),
    )
    sensors = " ".join(vehicle.sensors)
    return [str(snapshot.frame), time_s, str(vehicle.id), vehicle.vehicle_class, *cells, sensors, confidence]


def without_speeds(row: Row) -> Row:
    return ["" if name.endswith(("_mps", "_mps2")) else cell for name, cell in zip(TRACK_COLUMNS, row, strict=True)]


def sighting_of(row: Row) -> StoredSighting:
    numbers = (float(cell) if cell else math.nan for cell in row[4:15])
    return StoredSighting(int(row[0]), float(row[1]), int(row[ID]), row[3], *numbers)


def stored_moments(path: Path) -> Iterator[StoredMoment]:
    """The rows of a tracks.csv in the current format, by their time. Half a row at the end is left out."""
    with path.open("rb") as file:
        if (header := file.readline()) not in (HEADER.encode(), HEADER_1.encode()):
            raise _changed(path, 1)
        end, number = len(HEADER), 1
        for _, group in groupby(_whole_lines(file, header), lambda line: line.split(b",", 2)[:2]):
            lines = list(group)
            try:
                rows = [line.decode().rstrip("\n").split(",") for line in lines]
                sightings = [sighting_of(row) for row in rows if len(row) == len(TRACK_COLUMNS)]
            except ValueError:
                sightings = []
            if len(sightings) < len(lines):
                raise _changed(path, number + 1)
            end, number = end + sum(map(len, lines)), number + len(lines)
            end_1 = end - (len(HEADER) - len(HEADER_1)) - (number - 1)
            yield StoredMoment(sightings[0].time_s, rows, sightings, end, end_1)


def upgrade_tracks(path: Path) -> None:
    """Gives a tracks.csv of format version 1 an empty last column, in one step."""
    with path.open("rb") as file:
        if file.readline(len(HEADER)) != HEADER_1.encode():
            return
    with replaced(path) as draft, path.open("rb") as old, draft.open("wb") as new:
        new.write(HEADER.encode())
        new.writelines(_whole_lines(old, old.readline()))
        new.flush()
        os.fsync(new.fileno())


def _whole_lines(file: BinaryIO, header: bytes) -> Iterator[bytes]:
    lines = takewhile(lambda line: line.endswith(b"\n"), file)
    return (line[:-1] + b",\n" for line in lines) if header == HEADER_1.encode() else lines


def _changed(path: Path, line: int) -> InputError:
    return InputError(f"{path} is not as trafftrack wrote it, from line {line} on. Restore it, or track again.")


def number_cells(decimals: int, *values: float) -> list[str]:
    return _cells_of(",".join([f"%.{decimals}f"] * len(values)), *values)


def _cells_of(formats: str, *values: float) -> list[str]:
    text = formats % values
    # Most rows have nothing to take out, which is quicker to see than to search for.
    return (_UNWRITTEN.sub("", text) if "n" in text or _SIGNED_ZERO.search(text) else text).split(",")
