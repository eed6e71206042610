"""A job of `track` whose inputs have been opened and checked. Nothing is written here."""

from contextlib import ExitStack
from dataclasses import replace
from math import inf
from pathlib import Path

import cv2

from trafftrack_ros.detection.opening import open_detector
from trafftrack_ros.detection.scheduling import Detector
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.detections.reader import read_detections
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.recording_start import dated
from trafftrack_ros.io.run.fingerprint import shows_other_frames
from trafftrack_ros.io.run.folder import RunFolder
from trafftrack_ros.io.run.stored import StoredRun, box_sources, later_inputs
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site.file import site_files
from trafftrack_ros.runs.inputs import Inputs
from trafftrack_ros.runs.threads import default_threads
from trafftrack_ros.runs.track.boxes import RunBoxes
from trafftrack_ros.runs.track.job import RECORDED, TrackJob
from trafftrack_ros.runs.track.resume import ADVICE, Resumption, as_started, barely_begun
from trafftrack_ros.settings import Settings


def open_inputs(job: TrackJob, settings: Settings, threads: int, stack: ExitStack) -> Inputs:
    """The job's recording and site. The `stack` closes them."""
    recording = open_recording(
        job.stream or job.source,
        job.fps,
        job.camera_topic,
        threads,
        job.sensors,
        job.laser_topic,
        job.fields,
        job.later,
        job.reconnect_s,
    )
    stack.callback(recording.close)
    recording.from_s = job.start_s
    inputs = Inputs.checked(recording, job.site, job.sensors, settings.fusion, job.pixels)
    return replace(inputs, site=dated(inputs.site, recording, job.shared_site))


class OpenedJob:
    def __init__(
        self, job: TrackJob, stored: StoredRun | None, stack: ExitStack, own_s: tuple[float, float] = (-inf, inf)
    ) -> None:
        """The `stack` closes the inputs. Only the frames within `own_s` count."""
        self.job = job = as_started(job, stored) if stored else job
        self.own_s = own_s
        self.threads = job.threads or default_threads()
        # Tracking has a core to itself, which OpenCV's workers must leave to it.
        cv2.setNumThreads(max(self.threads - 1, 1))
        self.settings = load_settings(job.config, job.overrides)
        # Loading may be slow. A stream does not wait for it, and a recording's other faults are told first.
        detector = self._detector(max(self.threads - 1, 1)) if job.stream else None
        self.inputs = open_inputs(job, self.settings, self.threads, stack)
        self.recording = recording = self.inputs.recording
        self.inputs.require_camera_for(
            video=job.video, masks=job.masks, detector=bool(job.detector), detections=bool(job.detections)
        )
        start_frame = self.inputs.first_frame() if job.start_s else 0
        self.end_frame = job.max_frames and start_frame + job.max_frames
        if stored and shows_other_frames(recording, stored.record.fingerprint):
            raise InputError(f"{recording.name} shows other frames than when the run in {job.out} began. {ADVICE}")
        self.resumption = Resumption(stored) if stored else None
        self.earlier_frames = self.resumption.earlier.checkpoint.frames if self.resumption else 0
        first_frame = start_frame
        if self.resumption:
            recording.from_s = self.resumption.from_s
            first_frame = self.inputs.first_frame()
        by_time = round((job.end_s or 0) * (recording.fps or 0))
        end = min(filter(None, (recording.frame_count, self.end_frame, by_time)), default=None)
        self.frame_count = end and end - first_frame
        self._clock_error = recording.clock_error()
        self.folder = self.folder_for(self.inputs.site)
        frames = start_frame, end or inf
        file = read_detections(job.detections, recording, self.settings.detection, frames) if job.detections else None
        self.boxes = RunBoxes(file, detector or self._detector(self.threads), recording)
        stack.callback(self.boxes.close)

    def folder_for(self, site: Site) -> RunFolder:
        job = self.job
        given = site_files(job.site) if job.site else []
        given += [Path(name) for name in (job.config, job.detections, job.detector) if name]
        options = {name: getattr(job, name) for name in RECORDED} | {"sensors": list(self.inputs.sensors)}
        folder = RunFolder(
            job.out,
            site,
            self.settings,
            str(job.stream) if job.stream else job.source,
            overwrite=job.overwrite or barely_begun(job),
            video=job.video,
            masks=job.masks,
            inputs=given + self.inputs.guarded_files(job.out, job.video),
            options=options | later_inputs(job.later) | box_sources(job.detector, job.detections),
            earlier=self.resumption.earlier if self.resumption else None,
        )
        folder.counted_s, folder.clock_error = self.own_s, self._clock_error
        folder.coverage.start_ns, folder.coverage.late_start = self.recording.start_ns, job.start_s > 0
        return folder

    def _detector(self, threads: int) -> Detector | None:
        return open_detector(self.job.detector, self.settings.detection, threads) if self.job.detector else None
