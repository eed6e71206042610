"""A run's folder, read again for a report or an export."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from pydantic import BaseModel, ConfigDict, Field

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.speed_error import error_text, speed_error_95
from trafftrack_ros.io.replacing import replaced
from trafftrack_ros.io.run.checkpoint import Checkpoint
from trafftrack_ros.io.run.files import ESTIMATED_SITE, REPORTED_START, RUN, SITE, TRACKS
from trafftrack_ros.io.run.fingerprint import Thumbnail
from trafftrack_ros.io.run.folder import FORMAT_VERSION
from trafftrack_ros.io.run.stored_tracks import StoredTracks
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.io.text.typed_time import time_text, typed_time
from trafftrack_ros.io.text.validation import validated
from trafftrack_ros.io.text.yaml_file import read_yaml, write_yaml
from trafftrack_ros.io.video.interlace import FieldOrder
from trafftrack_ros.settings import Settings

ROWS_AT_ONCE = 200_000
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
    """In the form that the options in run.yaml have."""
    given = {"detector": detector, "detections": detections and detections.absolute()}
    return {name: str(source) for name, source in given.items() if source}


def later_inputs(files: Sequence[Path]) -> dict[str, list[str]]:
    """In the form that the options in run.yaml have."""
    return {"later_inputs": [str(file.absolute()) for file in files]} if files else {}


class StoredDoubts(_Part):
    text: str = ""
    intervals: list[dict[str, Any]] = Field(default_factory=list)


class Record(_Part):
    """What is read of run.yaml."""

    format_version: int = FORMAT_VERSION
    program_version: str = ""
    input: str = ""
    finished: bool = False
    frames: int = 0
    vehicles: int = 0
    checkpoint: Checkpoint | None = None
    start_time: datetime | None = None
    duration_s: float = Field(0, ge=0, le=LONGEST_RUN_S)
    gaps_s: list[tuple[float, float]] = Field(default_factory=list)
    unusable_s: list[tuple[float, float]] = Field(default_factory=list)
    speeds: str = ""
    speed_error_95: float | None = Field(None, ge=0)
    no_speeds: str = ""
    """Why a run in metres has no speeds, and what would bring them."""
    clock_error: float | None = Field(0.0, ge=0)
    doubts: StoredDoubts | None = None
    warnings: list[str] = Field(default_factory=list)
    live: dict[str, float] = Field(default_factory=dict)
    files: list[str] = Field(default_factory=list)
    options: Options = Field(default_factory=Options)
    settings: Settings = Field(default_factory=Settings)
    fingerprint: list[Thumbnail] = Field(default_factory=list, max_length=100)


class StoredRun:
    def __init__(self, path: Path) -> None:
        self.path = path
        if missing := [name for name in (RUN, TRACKS) if not (path / name).is_file()]:
            raise InputError(
                f"{path} is no run: it lacks {' and '.join(missing)}. Give the --out of `track` or `live`."
            )
        content = read_yaml(path / RUN, "run record")
        if str(version := content.get("format_version")) not in map(str, range(1, FORMAT_VERSION + 1)):
            raise InputError(
                f"{path / RUN} has format_version {version}, and this trafftrack reads 1 to "
                f"{FORMAT_VERSION}. Use the release that wrote it, or a later one."
            )
        self.record = validated(Record, content, str(path / RUN))
        self.site_path = path / (ESTIMATED_SITE if ESTIMATED_SITE in self.record.files else SITE)
        self.site = read_site(self.site_path) if self.site_path.exists() else Site()
        self._tracks = StoredTracks(path / TRACKS, self.record.finished, ROWS_AT_ONCE)

    @property
    def own_start_time(self) -> datetime | None:
        """When `time_s` was zero: by the site, or else by the input's stamps."""
        return self.site.start_time or self.record.start_time

    @cached_property
    def start_time(self) -> datetime | None:
        """The start time of the last report, which may have been given a different one."""
        if not (path := self.path / REPORTED_START).exists():
            return self.own_start_time
        try:
            return typed_time(str(read_yaml(path, "report's start").get("start_time")))
        except ValueError as error:
            raise InputError(f"The start_time in {path} cannot be read. {error}.") from None

    def keep_reported_start(self, given: datetime | None) -> None:
        if given and time_text(given) != (self.own_start_time and time_text(self.own_start_time)):
            write_yaml({"start_time": time_text(given)}, self.path / REPORTED_START)
        else:
            (self.path / REPORTED_START).unlink(missing_ok=True)

    @property
    def table_warnings(self) -> list[str]:
        """Warnings about the rows that `tracks` has read."""
        return self._tracks.warnings

    @property
    def metric(self) -> bool:
        """Whether the run can have rows in metres. Rows from before its calibration still have none."""
        return self.has_speeds or bool(self.record.no_speeds)

    @property
    def has_speeds(self) -> bool:
        return self.record.speeds != "none"

    @property
    def has_boxes(self) -> bool:
        """Whether a detector has helped, or could not, for lack of a camera."""
        options = self.record.options
        return bool(options.detector or options.detections) or "camera" not in options.sensors

    @property
    def speed_error_95(self) -> float | None:
        """A run.yaml from before this figure has it from its site."""
        if "speed_error_95" in self.record.model_fields_set or not self.has_speeds:
            return self.record.speed_error_95
        return speed_error_95(self.site.calibration)

    @property
    def speed_text(self) -> str:
        """What every output says of the speeds of a run in metres."""
        return self.record.no_speeds or error_text(self.speed_error_95)

    def keep_doubts(self, doubts: dict[str, Any]) -> None:
        """Fills the place that the run left for them in run.yaml."""
        before, blank, after = (self.path / RUN).read_bytes().partition(b"\ndoubts: null\n")
        if blank:
            text = yaml.safe_dump({"doubts": doubts}, sort_keys=False, default_flow_style=None, width=120)
            with replaced(self.path / RUN) as draft:
                draft.write_bytes(b"".join([before, b"\n", text.encode(), after]))

    def tracks(self, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        """tracks.csv in pieces, since a day's does not fit into memory. The rows come in the order of time."""
        return self._tracks.pieces(columns)
