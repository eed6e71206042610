"""vehicles.csv, written as the vehicles leave, so that a run of days holds only those of its last minutes."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from trafftrack_ros.data import StoredSighting
from trafftrack_ros.io.replacing import replaced
from trafftrack_ros.io.run.track_tables import number_cells
from trafftrack_ros.smoothing.stitching import LONGEST_WAIT_S

VEHICLE_COLUMNS = (
    *("id", "class", "length_m", "width_m", "height_m", "first_s", "last_s", "first_frame", "last_frame"),
    *("mean_speed_mps", "max_speed_mps", "distance_m", "entry_x_m", "entry_y_m", "exit_x_m", "exit_y_m"),
)
GONE_S = 5.0


@dataclass
class Passage:
    """One vehicle's path so far. Its class and size are the latest estimates, which rest on the most data."""

    first: StoredSighting
    last: StoredSighting
    max_speed_mps: float
    distance_m: float = 0.0

    @classmethod
    def starting_at(cls, sighting: StoredSighting) -> "Passage":
        return cls(sighting, sighting, abs(sighting.speed_mps))

    @property
    def mean_speed_mps(self) -> float:
        duration_s = self.last.time_s - self.first.time_s
        return self.distance_m / duration_s if duration_s > 0 else abs(self.last.speed_mps)

    def extend(self, sighting: StoredSighting) -> None:
        # Distance is integrated from speeds, because the position jitter of a standing vehicle would add up to metres.
        speed_mps = abs(sighting.speed_mps)
        self.distance_m += (abs(self.last.speed_mps) + speed_mps) / 2 * (sighting.time_s - self.last.time_s)
        self.max_speed_mps = max(self.max_speed_mps, speed_mps)  # max() keeps a NaN in first place.
        self.last = sighting

    def line(self) -> str:
        first, last = self.first, self.last
        cells = [
            str(last.id),
            last.vehicle_class,
            *number_cells(3, last.length_m, last.width_m, last.height_m),
            *number_cells(6, first.time_s, last.time_s),
            str(first.frame),
            str(last.frame),
            *number_cells(3, self.mean_speed_mps, self.max_speed_mps, self.distance_m),
            *number_cells(3, first.x_m, first.y_m, last.x_m, last.y_m),
        ]
        return ",".join(cells) + "\n"


class VehicleTable:
    """Until it is closed, the rows are in the order of leaving, and a vehicle that came back has several."""

    def __init__(self) -> None:
        self.count = 0
        self._present: dict[int, Passage] = {}
        self._gone: dict[int, Passage] = {}
        self._own: IO[str] = StringIO()
        """The rows so far. The table itself cannot be read back, as a spreadsheet may have saved it meanwhile."""
        self._files: list[IO[str]] = [self._own]

    def open(self, path: Path) -> None:
        """Rows are kept in memory until this call, so a resumed run can read its earlier ones before it changes a
        file.
        """
        text = ",".join(VEHICLE_COLUMNS) + "\n" + "".join(self._rows())
        with replaced(path) as draft:
            draft.write_bytes(text.encode())
        self._path, self._own = path, TemporaryFile("w+", newline="", encoding="utf-8", dir=path.parent)  # noqa: SIM115
        self._own.write(text)
        self._files = [self._own, path.open("a", newline="", encoding="utf-8", buffering=1)]

    def _rows(self) -> IO[str]:
        self._own.seek(0)
        return self._own

    def add(self, time_s: float, sightings: Iterable[StoredSighting]) -> None:
        for sighting in sightings:
            if passage := self._present.get(sighting.id) or self._gone.pop(sighting.id, None):
                passage.extend(sighting)
            else:
                passage, self.count = Passage.starting_at(sighting), self.count + 1
            self._present[sighting.id] = passage
        for key in [key for key, passage in self._present.items() if time_s - passage.last.time_s > GONE_S]:
            self._gone[key] = self._present.pop(key)
            for file in self._files:
                file.write(self._gone[key].line())
        while (oldest := next(iter(self._gone.values()), None)) and time_s - oldest.last.time_s > 2 * LONGEST_WAIT_S:
            del self._gone[oldest.last.id]

    def close(self, before_replacing: Callable[[Path], None]) -> None:
        """`before_replacing` is called if someone else has changed the file."""
        with self._own, self._files[-1]:
            header, *lines = self._rows()
        with suppress(FileNotFoundError):
            if self._path.read_bytes() != "".join([header, *lines]).encode():
                before_replacing(self._path)
        lines += [passage.line() for passage in self._present.values()]
        latest = {int(line.partition(",")[0]): line for line in lines}
        with replaced(self._path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
            file.writelines([header, *(latest[key] for key in sorted(latest))])
        self.count = len(latest)
