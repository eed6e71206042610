"""A recording through the pipeline into a run folder: the work of `track`, for the demo and benchmarks too."""

import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from math import inf
from threading import Event
from typing import TYPE_CHECKING, Any, TypeVar

from rich.progress import Progress

from trafftrack_ros.calibration.plausibility import Plausibility
from trafftrack_ros.data import Picture, Scan, Snapshot
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.io.read_ahead import read_ahead
from trafftrack_ros.io.run import fingerprint
from trafftrack_ros.io.run.files import REPORT
from trafftrack_ros.io.stream.reader import Stream
from trafftrack_ros.io.video.writer import VideoWriter
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.runs.garbage import frozen_imports, return_freed_memory
from trafftrack_ros.runs.inputs import BACKGROUND_SAMPLES
from trafftrack_ros.runs.interruption import stop_requests
from trafftrack_ros.runs.progress import announced_compilation, counted, progress_bar
from trafftrack_ros.runs.reporting import conclude, report_again, warn_of_blind_lines
from trafftrack_ros.runs.summary import RunSummary
from trafftrack_ros.runs.track.annotated_video import Film, Relay
from trafftrack_ros.runs.track.job import TrackJob
from trafftrack_ros.runs.track.opened import OpenedJob
from trafftrack_ros.runs.track.resume import finished_folder, stored_run
from trafftrack_ros.tracking.numbering import Numbering

if TYPE_CHECKING:
    from trafftrack_ros.calibration.traffic.gathering import Gathering

__all__ = ["TrackJob", "track_piece", "track_recording"]

Item = TypeVar("Item")


def track_recording(job: TrackJob, show_progress: bool = True) -> RunSummary:
    """Bad input raises InputError before anything is written. Ctrl-C ends the run early, with its files whole.

    So does an input that fails on the way, which raises InputError once the report is written.
    """
    started_s = time.perf_counter()
    job = job.checked()
    if (stored := stored_run(job)) and stored.record.finished:
        study = None if (job.out / REPORT).exists() else report_again(job.out, None, None, None, (), first=True)
        return RunSummary(finished_folder(stored), time.perf_counter() - started_s, study, stored.record.frames)
    with ExitStack() as stack:
        run = _Run(OpenedJob(replace(job, causal=True) if job.stream else job, stored, stack))
        blind = run.track(show_progress)
    return_freed_memory()
    study = conclude(run.folder, run.settings.traffic, run.recording, blind)
    if run.fault:
        advice = "" if job.stream else " Once the input is whole again, --resume completes the run."
        raise InputError(f"{run.fault} The rows before it are kept in {job.out}, with their report.{advice}")
    return RunSummary(run.folder, time.perf_counter() - started_s, study, run.opened.earlier_frames)


def track_piece(job: TrackJob, own_s: tuple[float, float]) -> None:
    """Tracks one piece of a batch, without a report. Only the frames in `own_s` are counted."""
    if not ((stored := stored_run(job)) and stored.record.finished):
        with ExitStack() as stack:
            run = _Run(OpenedJob(job, stored, stack, own_s))
            run.track(show_progress=False)
        if run.fault:
            raise InputError(f"{run.fault} The same command goes on from what is done.")


class _Run:
    """The loop from an opened job's frames and scans to its folder."""

    def __init__(self, opened: OpenedJob) -> None:
        self.opened, self._job, self._resumption = opened, opened.job, opened.resumption
        self.settings, self.recording, self.inputs = opened.settings, opened.recording, opened.inputs
        self.site, self.folder = opened.inputs.site, opened.folder
        self._stream = self.recording if isinstance(self.recording, Stream) else None
        self._relay = Relay() if self._stream and self._job.video else None
        self._camera = self.site.camera() if self.recording.has_camera and self.site.calibrated else None
        self._gathering: Gathering | None = None
        self._numbering = Numbering()
        self.fault: InputError | None = None
        """The input error that ended the run, if any."""

    def track(self, show_progress: bool) -> list[str]:
        """Fills the folder, and returns the warnings of lines that no sensor sees."""
        with frozen_imports(), progress_bar(show_progress) as progress, announced_compilation(show_progress, progress):
            self.calibrate(progress)
            blind = warn_of_blind_lines(self.site, self.inputs.sensors, self.recording)
            pipeline = self.start_pipeline()
            if not self._job.causal:
                pipeline.prime_laser(self.inputs.scan_samples(self.settings.segmentation.look_ahead_s))
                if self.recording.has_camera:
                    pipeline.prime(counted(self.samples(), progress, "Learning the background", BACKGROUND_SAMPLES))
            with stop_requests() as stop, self.folder as folder, ExitStack() as stack:
                if self._stream:
                    self._stream.stop = stop
                if folder.site is not self.site:
                    folder.use_site(self.site)
                stack.callback(lambda: folder.warnings.extend(self.warnings()))
                stack.callback(lambda: folder.unusable_s.extend(self._pipeline.unusable_s))
                film = self._film(stack, progress) if self._job.video else None
                for snapshots in filter(None, self.batches(self._items(stack, progress), stop)):
                    self._keep(self._resumption(snapshots) if self._resumption else snapshots, film)
        return blind

    def _items(self, stack: ExitStack, progress: Progress) -> Iterable[Picture | Scan]:
        recorded = self.pictures(both_fields=True) if self.recording.has_camera else self._read(self.inputs.scans())
        items: Iterable[Any] = counted(
            stack.enter_context(closing(recorded)), progress, "Tracking", self.opened.frame_count
        )
        items = self._relay.passing(items) if self._relay else items
        return (
            stack.enter_context(closing(self._read(self.inputs.with_scans(items))))
            if self.recording.has_camera
            else items
        )

    def _film(self, stack: ExitStack, progress: Progress) -> Film:
        images = self._relay or stack.enter_context(closing(self.pictures()))
        writer = stack.enter_context(
            VideoWriter(
                self.folder.video_path,
                self.recording.fps,
                self.opened.threads,
                pixel_aspect=self.recording.pixel_aspect,
            )
        )
        return Film(counted(images, progress, "Drawing the video", self.opened.frame_count), writer)

    def _keep(self, snapshots: list[Snapshot], film: Film | None) -> None:
        self.folder.warnings += [text for text in self.recording.warnings if text not in self.folder.warnings]
        # Rows first: drawing is slow, and a second Ctrl-C should cost only video.
        for snapshot in snapshots:
            self.folder.write(snapshot)
            self.check.watch(snapshot)
        if film and not film.ended:
            try:
                film.add(snapshots, self.site, self.folder.has_speeds)
            except InputError as error:
                self.fault, self.folder.interrupted = self.fault or error, True

    def start_pipeline(self) -> Pipeline:
        later_part = self.opened.earlier_frames > 0 or self.opened.own_s[0] > 0
        self._pipeline = Pipeline(
            self.site,
            self.settings,
            self._job.causal,
            self.inputs.sensors,
            self.opened.threads,
            detector=self.opened.boxes.detector,
            refusing=not later_part,
        )
        self.check = Plausibility(self.site.lens, self.settings.calibration)
        return self._pipeline

    def warnings(self) -> list[str]:
        return self.recording.warnings + self._pipeline.warnings + self.check.finish()

    def calibrate(self, progress: Progress) -> None:
        """Calibrates from the traffic, if the camera has no pose and one is wanted."""
        if self.site.calibrated or self._job.pixels or not self.recording.has_camera:
            return
        from trafftrack_ros.runs.track import (
            calibration as track_calibration,  # Most runs have a site, and start sooner without it.
        )

        if self._job.causal:
            self._gathering = track_calibration.gathering_for(self.opened)
        # A resumed run's traffic gave no calibration then, and the rows so far are in pixels.
        elif not self._resumption and (found := track_calibration.site_ahead(self.opened, progress)):
            self.site = found
            if not self.folder.keeps_site:
                self.folder = self.opened.folder_for(found)

    def samples(self) -> Iterator[Picture]:
        samples = self._read(self.recording.samples(self.settings.segmentation.look_ahead_s, BACKGROUND_SAMPLES))
        return map(self._checked, read_ahead(samples) if self.opened.threads > 1 else samples)

    def pictures(self, both_fields: bool = False) -> Generator[Picture, None, None]:
        images = self._read(self.recording.pictures(both_fields))
        return read_ahead(images) if self.opened.threads > 1 and not self._stream else images

    def _read(self, items: Generator[Item, None, None]) -> Generator[Item, None, None]:
        """A system error in reading counts as bad input, unlike one in writing."""
        try:
            yield from items
        except OSError as error:
            name = error.filename or self.recording.name
            raise InputError(f"The input {name} can no longer be read: {error.strerror or error}.") from None

    def batches(self, items: Iterable[Picture | Scan], stop: Event) -> Iterator[list[Snapshot]]:
        """Yields lists of snapshots. Those that the pipeline holds back also come after bad input or a request to
        stop.
        """
        end_frame, end_s = self.opened.end_frame or inf, self._job.end_s or inf
        try:
            for item in items:
                is_frame = isinstance(item, Picture) or not self.recording.has_camera
                if (is_frame and item.frame >= end_frame) or item.time_s >= end_s:
                    break
                if stop.is_set() or self.fault:
                    self.folder.interrupted = True
                    break
                if isinstance(item, Scan):
                    yield self._pipeline.step_scan(item)
                    continue
                yield self._step(self.opened.boxes.attach(self._checked(item)))
        except InputError as error:
            self.fault, self.folder.interrupted = error, True
        if self._stream and not self.fault:  # Ctrl-C is a running camera's ordinary end.
            self.folder.interrupted = stop.is_set() and self._stream.is_finite
        return_freed_memory()
        yield self._pipeline.finish()

    def _step(self, image: Picture) -> list[Snapshot]:
        if self._gathering and self._gathering.found and not self.site.calibrated:
            self.site = self._gathering.found
            self.folder.use_site(self.site)
            self._numbering.restart()
            self.start_pipeline()
        if not (self._stream or (self._resumption and image.time_s <= self._resumption.until_s)):
            fingerprint.note(self.folder.fingerprint, image)
        ready = self._pipeline.step(image)
        if self._job.masks and not (self._resumption and image.time_s <= self._resumption.until_s):
            self.folder.write_mask(image.frame, self._pipeline.mask())
        if self._gathering is None:
            return ready
        self._gathering.add(image)
        return [self._numbering(snapshot) for snapshot in ready]

    def _checked(self, image: Picture) -> Picture:
        height, width = image.bgr.shape[:2]
        self._camera = self._camera or Camera.unplaced(width, height)
        try:
            self._camera.check_picture_size(width, height)
        except InputError as error:
            raise InputError(f"The image size changes at frame {image.frame}. {error}") from None
        return image
