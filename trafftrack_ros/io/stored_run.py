"""A run's folder, read again for a report or an export."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.run_folder import ESTIMATED_SITE, FORMAT_VERSION, RUN, SITE, TRACKS
from trafftrack_ros.io.site_file import read_site
from trafftrack_ros.io.yaml_file import read_yaml

ROWS_AT_ONCE = 200_000
WHOLE_NUMBERS, TEXTS = ("frame", "id"), ("class", "sensors")


class StoredRun:
    def __init__(self, path: Path) -> None:
        self.path = path
        if missing := [name for name in (RUN, TRACKS) if not (path / name).is_file()]:
            raise InputError(
                f"{path} is no run: it lacks {' and '.join(missing)}. Give the --out of `track` or `live`."
            )
        self.record: dict[str, Any] = read_yaml(path / RUN, "run record")
        if self.record.get("format_version") != str(FORMAT_VERSION):
            raise InputError(
                f"{path / RUN} has format_version {self.record.get('format_version')}, and this trafftrack reads "
                f"{FORMAT_VERSION}. Use the release that wrote it, or a later one."
            )
        estimated = ESTIMATED_SITE in (self.record.get("files") or ())
        self.site_path = path / (ESTIMATED_SITE if estimated else SITE)
        self.site = read_site(self.site_path) if self.site_path.exists() else Site()

    @property
    def start_time(self) -> datetime | None:
        """When `time_s` was zero: by the site, or else by the input's stamps."""
        with suppress(ValueError):
            return self.site.start_time or datetime.fromisoformat(str(self.record.get("start_time")))
        return None

    @property
    def metric(self) -> bool:
        """Whether it can have rows in metres. Those from before a calibration still have none."""
        return self.record.get("speeds") != "none"

    @property
    def options(self) -> dict[str, Any]:
        return self.record.get("options") or {}

    @property
    def warnings(self) -> list[str]:
        return [str(warning) for warning in self.record.get("warnings") or ()]

    @property
    def duration_s(self) -> float:
        return float(self.record.get("duration_s") or 0)

    @property
    def gaps_s(self) -> list[tuple[float, float]]:
        return [(float(start_s), float(end_s)) for start_s, end_s in self.record.get("gaps_s") or ()]

    @property
    def dropped_frames(self) -> int:
        return int((self.record.get("live") or {}).get("dropped", 0))

    def tracks(self, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        """tracks.csv in pieces, since a day's does not fit into memory. The rows come in the order of time."""
        path = self.path / TRACKS
        types = {name: "category" if name in TEXTS else "float64" for name in columns}
        try:
            with pd.read_csv(path, usecols=list(columns), dtype=types, chunksize=ROWS_AT_ONCE) as pieces:
                piece = next(pieces, None)
                while piece is not None:
                    following = next(pieces, None)
                    if following is None and not _ends_whole(path):
                        piece = piece.iloc[:-1]  # A killed run may have written half a row.
                    if len(piece):
                        yield piece.astype({name: "int64" for name in WHOLE_NUMBERS if name in columns})
                    piece = following
        except ValueError as error:
            raise InputError(f"{path} is not as trafftrack wrote it ({error}). Restore it, or track again.") from None


def _ends_whole(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-1, 2)
        return file.read() == b"\n"
