"""A run's folder, read again for a report or an export."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.checkpoint import Checkpoint
from trafftrack_ros.io.interlace import FieldOrder
from trafftrack_ros.io.run_files import ESTIMATED_SITE, RUN, SITE, TRACKS
from trafftrack_ros.io.run_folder import FORMAT_VERSION
from trafftrack_ros.io.site_file import read_site
from trafftrack_ros.io.validation import validated
from trafftrack_ros.io.yaml_file import read_yaml
from trafftrack_ros.settings import Settings

ROWS_AT_ONCE = 200_000
WHOLE_NUMBERS, TEXTS = ("frame", "id"), ("class", "sensors")
LONGEST_RUN_S = 4e8


class _Part(BaseModel):
    model_config = ConfigDict(extra="ignore", allow_inf_nan=False)


class Options(_Part):
    sensors: list[str] = Field(default_factory=lambda: ["camera"])
    fps: float | None = None
    fields: FieldOrder = "auto"
    camera_topic: str | None = None
    laser_topic: str | None = None
    causal: bool = False
    pixels: bool = False
    live: bool = False
    max_frames: int | None = None
    start_s: float = 0.0
    end_s: float | None = None
    later_inputs: list[Path] = Field(default_factory=list)
    """The videos that were named after the input."""
    detector: str | None = None
    detections: Path | None = None


def box_sources(detector: str | None, detections: Path | None) -> dict[str, str]:
    """As the options of a record hold them."""
    given = {"detector": detector, "detections": detections and detections.absolute()}
    return {name: str(source) for name, source in given.items() if source}


def later_inputs(files: Sequence[Path]) -> dict[str, list[str]]:
    """As the options of a record hold them."""
    return {"later_inputs": [str(file.absolute()) for file in files]} if files else {}


class Record(_Part):
    """What is read of run.yaml."""

    program_version: str = ""
    input: str = ""
    finished: bool = False
    frames: int = 0
    vehicles: int = 0
    checkpoint: Checkpoint | None = None
    start_time: datetime | None = None
    duration_s: float = Field(0, ge=0, le=LONGEST_RUN_S)
    gaps_s: list[tuple[float, float]] = Field(default_factory=list)
    speeds: str = ""
    warnings: list[str] = Field(default_factory=list)
    live: dict[str, float] = Field(default_factory=dict)
    files: list[str] = Field(default_factory=list)
    options: Options = Field(default_factory=Options)
    settings: Settings = Field(default_factory=Settings)


class StoredRun:
    def __init__(self, path: Path) -> None:
        self.path = path
        if missing := [name for name in (RUN, TRACKS) if not (path / name).is_file()]:
            raise InputError(
                f"{path} is no run: it lacks {' and '.join(missing)}. Give the --out of `track` or `live`."
            )
        content = read_yaml(path / RUN, "run record")
        if str(version := content.get("format_version")) != str(FORMAT_VERSION):
            raise InputError(
                f"{path / RUN} has format_version {version}, and this trafftrack reads "
                f"{FORMAT_VERSION}. Use the release that wrote it, or a later one."
            )
        self.record = validated(Record, content, str(path / RUN))
        self.site_path = path / (ESTIMATED_SITE if ESTIMATED_SITE in self.record.files else SITE)
        self.site = read_site(self.site_path) if self.site_path.exists() else Site()

    @property
    def start_time(self) -> datetime | None:
        """When `time_s` was zero: by the site, or else by the input's stamps."""
        return self.site.start_time or self.record.start_time

    @property
    def metric(self) -> bool:
        """Whether it can have rows in metres. Those from before a calibration still have none."""
        return self.record.speeds != "none"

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
