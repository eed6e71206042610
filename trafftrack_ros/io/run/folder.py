"""A run's folder: results as they come, beside the calibration and settings that made them."""

import math
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, nullcontext, suppress
from pathlib import Path
from types import TracebackType
from typing import Any

import cv2

from trafftrack_ros import __version__
from trafftrack_ros.arrays import Bytes
from trafftrack_ros.data import Snapshot, StoredSighting
from trafftrack_ros.errors import DISK_FULL, InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.speed_error import gives_speeds, no_speeds_text, speed_error_95
from trafftrack_ros.io.run.checkpoint import Checkpoint, Earlier
from trafftrack_ros.io.run.coverage import Coverage
from trafftrack_ros.io.run.files import (
    ALWAYS,
    COUNTS,
    ESTIMATED_SITE,
    EVENTS,
    MASKS,
    REPORT,
    REPORTED_START,
    RUN,
    SITE,
    STUDY,
    TRACKS,
    VEHICLES,
    VIDEO,
    RunFiles,
)
from trafftrack_ros.io.run.fingerprint import Thumbnail
from trafftrack_ros.io.run.lock import locked
from trafftrack_ros.io.run.track_tables import HEADER, Row, sighting_of, track_row, upgrade_tracks, without_speeds
from trafftrack_ros.io.run.vehicle_notes import keep_notes
from trafftrack_ros.io.run.vehicle_table import VehicleTable
from trafftrack_ros.io.site.file import (
    CAMERA_INFO_NAME,
    estimated_lens_name,
    read_site,
    write_estimated_site,
    write_site,
)
from trafftrack_ros.io.text.yaml_file import write_yaml
from trafftrack_ros.settings import Settings

FORMAT_VERSION = 2
"""Version 1 had no `confidence` in tracks.csv."""
CHECKPOINT_S = 3.0
"""The time between checkpoints, on the wall clock."""


class RunFolder:
    """The constructor checks that no file would be lost. Nothing is written until the context is entered."""

    def __init__(
        self,
        path: Path,
        site: Site,
        settings: Settings,
        source: Path | str | None,
        *,
        overwrite: bool = False,
        video: bool = False,
        masks: bool = False,
        inputs: Iterable[Path] = (),
        options: Mapping[str, Any] | None = None,
        earlier: Earlier | None = None,
    ) -> None:
        """`source` is the recording or topic. It and the other `inputs` are never overwritten, even if asked.

        With an `earlier` run, entering keeps its files, and its rows up to the checkpoint.
        """
        self.path = path
        self.frames = 0
        self.counted_s = -math.inf, math.inf
        """Only frames in this span are counted. A piece of a recording shares the others with its neighbours."""
        self.warnings: list[str] = []
        self.interrupted = False
        """Set it to leave the run marked as unfinished, as an exception does."""
        self.live: dict[str, float] = {}
        """The dropped frames and delays of a replay through the nodes."""
        self.coverage = Coverage()
        self.clock_error: float | None = 0.0
        """That of the recording. Set it before the first row."""
        self.unusable_s = list(earlier.unusable_s) if earlier else []
        """The stretches in which the image is blank or the camera moves."""
        self.fingerprint: list[Thumbnail] = list(earlier.fingerprint) if earlier else []
        self._overwrite, self._found = overwrite, self._stored_record()
        self._earlier, self._vehicles = earlier, earlier.vehicles if earlier else VehicleTable()
        self._checkpoint: Checkpoint | None = None
        self._checkpoint_due, self._video = -math.inf, VIDEO
        self.site, self._settings, self.options = site, settings, dict(options or {})
        self._source = str(source.absolute()) if isinstance(source, Path) else source
        self._typed_source = str(source) if isinstance(source, Path) else "INPUT"
        inputs = [*inputs, source] if isinstance(source, Path) else inputs
        self._files = RunFiles(path, earlier.files if earlier else ALWAYS, inputs)
        if earlier:
            self._take_over(earlier, video)
            return
        self._files.add(*[VIDEO] * video, *[MASKS] * masks)
        try:
            # A folder's own site.yaml, given as --site, is already the calibration used, and keeps its comments.
            if not (self._files.is_input(SITE) and read_site(path / SITE) == site):
                self._files.add(SITE, *[CAMERA_INFO_NAME] * (site.lens is not None))
            may_estimate = self._in_pixels and not self.options.get("pixels")
            self._files.check(overwrite, self._estimate_names() if may_estimate else ())
        except OSError as error:
            raise self._unwritable(error) from None

    @property
    def tracks_path(self) -> Path:
        return self.path / TRACKS

    @property
    def video_path(self) -> Path:
        return self.path / self._video

    @property
    def keeps_site(self) -> bool:
        """Whether the site.yaml here is the run's input, and so stays as it is."""
        return SITE not in self._files.names

    @property
    def has_speeds(self) -> bool:
        return not self._in_pixels and gives_speeds(self.site.calibration, self.clock_error)

    def results(self) -> list[Path]:
        """The main files that this run has written, and an estimate that is not in site.yaml."""
        names = TRACKS, VEHICLES, COUNTS, EVENTS, VIDEO, self._video, MASKS, ESTIMATED_SITE, REPORT
        paths = (self.path / name for name in dict.fromkeys(names) if name in self._files.names)
        return [path for path in paths if path.exists()]

    def _take_over(self, earlier: Earlier, video: bool) -> None:
        self._checkpoint = earlier.checkpoint
        self.frames, self.warnings = earlier.checkpoint.frames, list(earlier.warnings)
        if earlier.checkpoint.time_s >= 0:
            self.coverage.restore(earlier.gaps_s, earlier.checkpoint.time_s)
        if video:
            self._video = self._files.free_video_name()
            self._files.add(self._video)

    def __enter__(self) -> "RunFolder":
        with ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                stack.enter_context(locked(self.path))
                # Calibration may take minutes, in which another process may have written a run here.
                if not self._overwrite and self._stored_record() != self._found:
                    raise InputError(f"Another process has written a run to {self.path} meanwhile. Try again.")
                if self._earlier:
                    self._reopen(self._earlier)
                else:
                    self._begin()
                self._tracks = stack.enter_context(self.tracks_path.open("ab", buffering=0))
            except OSError as error:
                raise (error if error.errno in DISK_FULL else self._unwritable(error)) from None
            self._closing = stack.pop_all()
        return self

    def _stored_record(self) -> bytes | None:
        with suppress(OSError):
            return (self.path / RUN).read_bytes()
        return None

    def _begin(self) -> None:
        self._files.clear()
        self._vehicles.open(self.path / VEHICLES)
        self._write_record(finished=False)
        if SITE in self._files.names:
            write_site(self.site, self.path / SITE)
        if MASKS in self._files.names:
            (self.path / MASKS).mkdir(exist_ok=True)
        self.tracks_path.write_bytes(HEADER.encode())

    def _reopen(self, earlier: Earlier) -> None:
        keep_notes(self.path / VEHICLES)
        for name in (*STUDY, REPORTED_START):
            (self.path / name).unlink(missing_ok=True)
        if earlier.checkpoint.bytes == len(HEADER):  # Even the header may be missing.
            self.tracks_path.write_bytes(HEADER.encode())
        upgrade_tracks(self.tracks_path)
        os.truncate(self.tracks_path, earlier.checkpoint.bytes)
        self._vehicles.open(self.path / VEHICLES)
        self._write_record(finished=False)

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        # On a full disk the previous run.yaml stays, and the first error is the one to report.
        with self._closing, suppress(OSError) if kind else nullcontext():
            os.fsync(self._tracks.fileno())
            self._vehicles.close(keep_notes)
            self._write_record(finished=kind is None and not self.interrupted)

    def write(self, snapshot: Snapshot) -> None:
        """Add one frame's rows. They reach the system at once, so they outlive a killed process."""
        vehicles = sorted(snapshot.vehicles, key=lambda vehicle: vehicle.id)
        rows = [track_row(snapshot, vehicle) for vehicle in vehicles]
        self.write_rows(snapshot.time_s, rows, map(sighting_of, rows))
        self.frames += self.counted_s[0] <= snapshot.time_s < self.counted_s[1]
        self.coverage.note(snapshot.time_s)
        if not self.interrupted and time.monotonic() >= self._checkpoint_due:
            os.fsync(self._tracks.fileno())
            self._checkpoint = Checkpoint(time_s=snapshot.time_s, frames=self.frames, bytes=self._tracks.tell())
            self._write_record(finished=False)
            self._checkpoint_due = time.monotonic() + CHECKPOINT_S

    def write_rows(self, time_s: float, rows: Sequence[Row], sightings: Iterable[StoredSighting]) -> None:
        """The `sightings` are the same rows as numbers."""
        # The pieces of a recording are joined by their speeds, and lose them only then.
        if not self.has_speeds and self.counted_s == (-math.inf, math.inf):
            sightings = [each._replace(speed_mps=math.nan) for each in sightings]
            rows = [without_speeds(row) for row in rows]
        unwritten, whole = "".join(",".join(row) + "\n" for row in rows).encode(), self._tracks.tell()
        try:
            while unwritten:
                unwritten = unwritten[self._tracks.write(unwritten) :]
        except OSError:
            self._tracks.truncate(whole)
            raise
        self._vehicles.add(time_s, sightings)

    def use_site(self, site: Site) -> None:
        """Switches to a calibration that was estimated from the traffic during the run."""
        self.site = site
        names = self._estimate_names()
        write_estimated_site(site, self.path / names[0])
        self._files.add(*names)
        self._write_record(finished=False)

    def write_mask(self, frame: int, mask: Bytes) -> None:
        """Needs `masks=True`."""
        (self.path / MASKS / f"{frame:06d}.png").write_bytes(cv2.imencode(".png", mask)[1].tobytes())

    @property
    def _in_pixels(self) -> bool:
        return not self.site.calibrated and "camera" in self.options.get("sensors", ["camera"])

    def _estimate_names(self) -> list[str]:
        name = ESTIMATED_SITE if self.keeps_site else SITE
        return [name, estimated_lens_name(name)]

    def _speed_record(self) -> dict[str, Any]:
        calibration, clock_error = self.site.calibration, self.clock_error
        clock = {} if clock_error == 0 else {"clock_error": clock_error and round(clock_error, 4)}
        if self.has_speeds:
            kind = "estimated" if self.site.estimated else "calibrated"
            return {"speeds": kind, "speed_error_95": speed_error_95(calibration, clock_error), **clock}
        why = {} if self._in_pixels else {"no_speeds": no_speeds_text(calibration, clock_error, self._typed_source)}
        return {"speeds": "none", "speed_error_95": None, **why, **clock}

    def _write_record(self, finished: bool) -> None:
        record = {
            "format_version": FORMAT_VERSION,
            "program_version": __version__,
            "input": self._source,
            "finished": finished,
            "frames": self.frames,
            "vehicles": self._vehicles.count,
            **self.coverage.record(self.site.start_time),
            **({"unusable_s": [list(span) for span in sorted(set(self.unusable_s))]} if self.unusable_s else {}),
            **self._speed_record(),
            "doubts": None,  # They follow from the study of the finished rows.
            "warnings": list(dict.fromkeys(self.warnings)),
            **({"checkpoint": self._checkpoint.model_dump()} if self._checkpoint and not finished else {}),
            **({"live": self.live} if self.live else {}),
            "files": self._files.names,
            "options": self.options,
            "settings": self._settings.model_dump(mode="json", warnings=False),
            **(
                {"fingerprint": [each.model_dump(mode="json") for each in self.fingerprint]} if self.fingerprint else {}
            ),
        }
        write_yaml(record, self.path / RUN)

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(f"The run cannot be written to {self.path}: {error.strerror}. Choose another --out.")
