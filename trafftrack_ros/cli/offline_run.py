"""A recording through the pipeline into a run folder: the work of `track`, for the demo and benchmarks too."""

import time
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from threading import Event

import cv2
from rich.progress import Progress

from trafftrack_ros.cli.interruption import stop_requests
from trafftrack_ros.cli.progress import announced_compilation, counted, progress_bar
from trafftrack_ros.cli.summary import RunSummary
from trafftrack_ros.cli.threads import default_threads
from trafftrack_ros.data import Picture, Snapshot
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.read_ahead import read_ahead
from trafftrack_ros.io.recording import Recording, open_recording
from trafftrack_ros.io.run_folder import RunFolder
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site_file import read_site, site_files
from trafftrack_ros.io.video_writer import VideoWriter
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.views.overlay import Overlay

BACKGROUND_SAMPLES = 48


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


def track_recording(job: TrackJob, show_progress: bool = True) -> RunSummary:
    """Bad input raises InputError before anything is written. Ctrl-C ends the run early, with its files whole."""
    started_s = time.perf_counter()
    run = _Run(job)
    with announced_compilation(show_progress), progress_bar(show_progress) as progress:
        pipeline = Pipeline(run.site, run.settings, job.causal)
        if not job.causal:
            pipeline.prime(counted(run.samples(), progress, "Learning the background", BACKGROUND_SAMPLES))
        with stop_requests() as stop, run.folder as folder, ExitStack() as stack:
            stack.callback(lambda: folder.warnings.extend(run.recording.warnings))
            film = stack.enter_context(closing(_Film(run, progress))) if job.video else None
            pictures = stack.enter_context(closing(run.pictures()))
            for snapshots in run.batches(pipeline, counted(pictures, progress, "Tracking", run.frame_count), stop):
                # Rows first: drawing is slow, and a second Ctrl-C should cost only video.
                for snapshot in snapshots:
                    folder.write(snapshot)
                if film:
                    film.add(snapshots)
    return RunSummary(folder, time.perf_counter() - started_s)


class _Run:
    """A job whose inputs have been opened and checked."""

    def __init__(self, job: TrackJob) -> None:
        self._job = job
        self.threads = job.threads or default_threads()
        cv2.setNumThreads(self.threads)
        self.settings = load_settings(job.config, job.overrides)
        self.recording: Recording = open_recording(job.source, job.fps, job.camera_topic, self.threads)
        first = self.recording.first_picture()
        self.site = self.recording.complete(read_site(job.site) if job.site else Site())
        self._camera: Camera = self.site.camera()
        self._camera.check_picture_size(first.bgr.shape[1], first.bgr.shape[0])
        self.frame_count = min(filter(None, (self.recording.frame_count, job.max_frames)), default=None)
        self.folder = RunFolder(
            job.out,
            self.site,
            self.settings,
            job.source,
            overwrite=job.overwrite,
            video=job.video,
            masks=job.masks,
            inputs=(site_files(job.site) if job.site else []) + ([job.config] if job.config else []),
            options={name: getattr(job, name) for name in ("causal", "max_frames", "fps", "camera_topic")},
        )

    def samples(self) -> Iterator[Picture]:
        samples = self.recording.samples(self.settings.segmentation.look_ahead_s, BACKGROUND_SAMPLES)
        return map(self._checked, samples)

    def pictures(self) -> Generator[Picture, None, None]:
        pictures = self.recording.pictures()
        return read_ahead(pictures) if self.threads > 1 else pictures

    def batches(self, pipeline: Pipeline, pictures: Iterable[Picture], stop: Event) -> Iterator[list[Snapshot]]:
        """The snapshots that the pipeline holds back come too when the input turns out bad or a stop is asked for."""
        try:
            for picture in pictures:
                if self._job.max_frames is not None and picture.frame >= self._job.max_frames:
                    break
                if stop.is_set():
                    self.folder.interrupted = True
                    break
                ready = pipeline.step(self._checked(picture))
                if self._job.masks:
                    self.folder.write_mask(picture.frame, pipeline.mask())
                yield ready
        except InputError as error:
            yield pipeline.finish()
            raise InputError(f"{error} The rows before it are kept in {self.folder.path}.") from None
        yield pipeline.finish()

    def _checked(self, picture: Picture) -> Picture:
        try:
            self._camera.check_picture_size(picture.bgr.shape[1], picture.bgr.shape[0])
        except InputError as error:
            raise InputError(f"The picture size changes at frame {picture.frame}. {error}") from None
        return picture


class _Film:
    """The annotated video. Snapshots may come a minute late, so it reads the pictures again and holds none."""

    def __init__(self, run: _Run, progress: Progress) -> None:
        self._pictures = run.pictures()
        self._counted = counted(self._pictures, progress, "Drawing the video", run.frame_count)
        self._overlay = Overlay(run.site)
        self._writer = VideoWriter(run.folder.video_path, run.recording.fps, run.threads)

    def add(self, snapshots: list[Snapshot]) -> None:
        for snapshot in snapshots:
            picture = next(picture for picture in self._counted if picture.frame >= snapshot.frame)
            self._writer.write(self._overlay.draw(picture, snapshot), picture.time_s)

    def close(self) -> None:
        self._pictures.close()
        self._writer.close()
