"""A recording through the pipeline into a run folder: the work of `track`, for the demo and benchmarks too."""

import gc
import logging
import time
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import Any

import cv2
from rich.progress import Progress

from trafftrack_ros.calibration.moving import frame_notes
from trafftrack_ros.calibration.plausibility import Plausibility
from trafftrack_ros.calibration.traffic.calibrator import TooLittleTrafficError
from trafftrack_ros.calibration.traffic.gathering import Gathering
from trafftrack_ros.cli.inputs import Inputs
from trafftrack_ros.cli.interruption import stop_requests
from trafftrack_ros.cli.progress import announced_compilation, counted, progress_bar
from trafftrack_ros.cli.reporting import conclude, warn_of_blind_lines
from trafftrack_ros.cli.self_calibration import site_from_traffic
from trafftrack_ros.cli.summary import RunSummary
from trafftrack_ros.cli.threads import default_threads
from trafftrack_ros.data import Picture, Scan, Snapshot
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.io.interlace import FieldOrder
from trafftrack_ros.io.read_ahead import read_ahead
from trafftrack_ros.io.recording import Recording, open_recording
from trafftrack_ros.io.run_folder import RunFolder
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site_file import site_files
from trafftrack_ros.io.video_writer import VideoWriter
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.tracking.numbering import Numbering
from trafftrack_ros.views.overlay import overlay_for

BACKGROUND_SAMPLES = 48

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrackJob:
    """The arguments of `trafftrack track`."""

    source: Path
    out: Path
    site: Path | None = None
    causal: bool = False
    video: bool = False
    masks: bool = False
    threads: int | None = None
    max_frames: int | None = None
    config: Path | None = None
    overrides: Sequence[str] = ()
    overwrite: bool = False
    fps: float | None = None
    camera_topic: str | None = None
    sensors: str | None = None
    laser_topic: str | None = None
    fields: FieldOrder = "auto"
    pixels: bool = False


def track_recording(job: TrackJob, show_progress: bool = True) -> RunSummary:
    """Bad input raises InputError before anything is written. Ctrl-C ends the run early, with its files whole."""
    started_s = time.perf_counter()
    run = _Run(job)
    gc.freeze()  # Or every full collection would walk through all that numba has imported.
    with announced_compilation(show_progress), progress_bar(show_progress) as progress:
        run.calibrate(progress)
        blind = warn_of_blind_lines(run.site, run.inputs.sensors, run.recording)
        pipeline = run.start_pipeline()
        if not job.causal:
            pipeline.prime_laser(run.inputs.scan_samples(run.settings.segmentation.look_ahead_s))
            if run.recording.has_camera:
                pipeline.prime(counted(run.samples(), progress, "Learning the background", BACKGROUND_SAMPLES))
        with stop_requests() as stop, run.folder as folder, ExitStack() as stack:
            folder.coverage.start_ns = run.recording.start_ns
            if folder.site is not run.site:
                folder.use_site(run.site)
            stack.callback(lambda: folder.warnings.extend(run.warnings()))
            film = stack.enter_context(closing(_Film(run, progress))) if job.video else None
            recorded = run.pictures(both_fields=True) if run.recording.has_camera else run.inputs.scans()
            frames = stack.enter_context(closing(recorded))
            items: Iterable[Any] = counted(frames, progress, "Tracking", run.frame_count)
            if run.recording.has_camera:
                items = stack.enter_context(closing(run.inputs.with_scans(items)))
            for snapshots in run.batches(items, stop):
                # Rows first: drawing is slow, and a second Ctrl-C should cost only video.
                for snapshot in snapshots:
                    folder.write(snapshot)
                    run.check.watch(snapshot)
                if film:
                    film.add(snapshots)
        study = conclude(folder, run.settings.traffic, run.recording, blind)
    return RunSummary(folder, time.perf_counter() - started_s, study)


class _Run:
    """A job whose inputs have been opened and checked."""

    def __init__(self, job: TrackJob) -> None:
        self._job = job
        self.threads = job.threads or default_threads()
        # Tracking has a core to itself, which OpenCV's workers must leave to it.
        cv2.setNumThreads(max(self.threads - 1, 1))
        self.settings = load_settings(job.config, job.overrides)
        self.recording: Recording = open_recording(
            job.source, job.fps, job.camera_topic, self.threads, job.sensors, job.laser_topic, job.fields
        )
        self.inputs = Inputs.checked(self.recording, job.site, job.sensors, self.settings.fusion, job.pixels)
        self.inputs.check_pictures_for(video=job.video, masks=job.masks)
        self.site = self.inputs.site
        self._camera = self.site.camera() if self.recording.has_camera and self.site.calibrated else None
        self.frame_count = min(filter(None, (self.recording.frame_count, job.max_frames)), default=None)
        self.folder = self._folder()
        self._gathering: Gathering | None = None
        self._numbering = Numbering()

    def start_pipeline(self) -> Pipeline:
        self._pipeline = Pipeline(self.site, self.settings, self._job.causal, self.inputs.sensors, self.threads)
        self.check = Plausibility(self.site.lens, self.settings.calibration)
        return self._pipeline

    def warnings(self) -> list[str]:
        return self.recording.warnings + self._pipeline.warnings + self.check.finish()

    def calibrate(self, progress: Progress) -> None:
        """From the traffic, where a pose is lacking and wanted."""
        if self.site.calibrated or self._job.pixels or not self.recording.has_camera:
            return
        if self._job.causal:
            self._gathering = Gathering(self.site, self.settings.calibration, log.warning, beside=False)
            return
        notes = frame_notes(self.site)
        try:
            self.site = site_from_traffic(
                self.recording, self.site, self.settings, progress, None, self._job.max_frames
            )
        except TooLittleTrafficError as error:
            self.recording.warn("calibration", f"{error} Contours are tracked in pixels instead.")
            return
        for note in notes:
            self.recording.warn("frame", note)
        if not self.folder.keeps_site:
            self.folder = self._folder()

    def _folder(self) -> RunFolder:
        job = self._job
        return RunFolder(
            job.out,
            self.site,
            self.settings,
            job.source,
            overwrite=job.overwrite,
            video=job.video,
            masks=job.masks,
            inputs=(site_files(job.site) if job.site else []) + ([job.config] if job.config else []),
            options={
                name: getattr(job, name)
                for name in ("causal", "pixels", "max_frames", "fps", "fields", "camera_topic", "laser_topic")
            }
            | {"sensors": list(self.inputs.sensors)},
        )

    def samples(self) -> Iterator[Picture]:
        samples = self.recording.samples(self.settings.segmentation.look_ahead_s, BACKGROUND_SAMPLES)
        return map(self._checked, read_ahead(samples) if self.threads > 1 else samples)

    def pictures(self, both_fields: bool = False) -> Generator[Picture, None, None]:
        pictures = self.recording.pictures(both_fields)
        return read_ahead(pictures) if self.threads > 1 else pictures

    def batches(self, items: Iterable[Picture | Scan], stop: Event) -> Iterator[list[Snapshot]]:
        """The snapshots that the pipeline holds back come too when the input turns out bad or a stop is asked for."""
        try:
            for item in items:
                is_frame = isinstance(item, Picture) or not self.recording.has_camera
                if is_frame and self._job.max_frames is not None and item.frame >= self._job.max_frames:
                    break
                if stop.is_set():
                    self.folder.interrupted = True
                    break
                if isinstance(item, Scan):
                    yield self._pipeline.step_scan(item)
                    continue
                yield self._step(self._checked(item))
        except InputError as error:
            yield self._pipeline.finish()
            raise InputError(f"{error} The rows before it are kept in {self.folder.path}.") from None
        yield self._pipeline.finish()

    def _step(self, picture: Picture) -> list[Snapshot]:
        if self._gathering and self._gathering.found and not self.site.calibrated:
            self.site = self._gathering.found
            self.folder.use_site(self.site)
            self._numbering.restart()
            self.start_pipeline()
        ready = self._pipeline.step(picture)
        if self._job.masks:
            self.folder.write_mask(picture.frame, self._pipeline.mask())
        if self._gathering is None:
            return ready
        self._gathering.add(picture)
        return [self._numbering(snapshot) for snapshot in ready]

    def _checked(self, picture: Picture) -> Picture:
        height, width = picture.bgr.shape[:2]
        self._camera = self._camera or Camera.unplaced(width, height)
        try:
            self._camera.check_picture_size(width, height)
        except InputError as error:
            raise InputError(f"The picture size changes at frame {picture.frame}. {error}") from None
        return picture


class _Film:
    """The annotated video. Snapshots may come a minute late, so it reads the pictures again and holds none."""

    def __init__(self, run: _Run, progress: Progress) -> None:
        self._pictures = run.pictures()
        self._counted = counted(self._pictures, progress, "Drawing the video", run.frame_count)
        self._run, self._site, self._overlay = run, run.site, overlay_for(run.site)
        self._writer = VideoWriter(run.folder.video_path, run.recording.fps, run.threads)

    def add(self, snapshots: list[Snapshot]) -> None:
        if self._site is not self._run.site:
            self._site, self._overlay = self._run.site, overlay_for(self._run.site)
        for snapshot in (snapshot for snapshot in snapshots if snapshot.pictured):
            picture = next(picture for picture in self._counted if picture.frame >= snapshot.frame)
            self._writer.write(self._overlay.draw(picture, snapshot), picture.time_s)

    def close(self) -> None:
        self._pictures.close()
        self._writer.close()
