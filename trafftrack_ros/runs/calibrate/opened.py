"""A job of `calibrate` whose inputs have been opened and checked. Nothing is written here."""

from dataclasses import replace
from pathlib import Path

from trafftrack_ros.calibration.camera.layout import check_lens_size
from trafftrack_ros.calibration.camera.pixel_aspect import pixel_aspects
from trafftrack_ros.calibration.camera.uncertainty import has_estimated_lens
from trafftrack_ros.calibration.traffic.frame_buffer import BoxesOf
from trafftrack_ros.detection.opening import open_detector
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.bag.files import is_bag
from trafftrack_ros.io.detections.reader import read_detections
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site.file import read_site, site_files
from trafftrack_ros.io.site.output import SiteOutput
from trafftrack_ros.runs.calibrate.job import CalibrationJob
from trafftrack_ros.runs.threads import default_threads
from trafftrack_ros.runs.track.boxes import RunBoxes
from trafftrack_ros.segmentation.footage.watch import check_footage, large_enough

CHECKED_S, CHECKED_SAMPLES = 12.0, 24
"""How much of the footage's start is checked for a fixed camera. A moving one has no single pose."""


class OpenedCalibration:
    def __init__(self, job: CalibrationJob) -> None:
        self.job = job
        height = [f"calibration.camera_height_m={job.camera_height_m}"] * (job.camera_height_m is not None)
        self.settings = load_settings(job.config, [*job.overrides, *height])
        self.height_m = self.settings.calibration.camera_height_m or None
        self.start = read_site(job.site) if job.site else Site()
        self.output = SiteOutput(job.out, self._inputs(), job.overwrite)
        self.laser_asked = job.laser or job.laser_topic is not None
        if self.laser_asked and job.source.exists() and not is_bag(job.source):
            raise InputError(f"{job.source} is no bag, so it holds no laser scans. Leave out the laser's options.")
        sensors = "both" if self.laser_asked else "camera"
        self.recording = open_recording(job.source, job.fps, job.camera_topic, 1, sensors, job.laser_topic)
        self.picture = large_enough(self.recording.first_picture()).bgr
        self.size = self.picture.shape[1], self.picture.shape[0]
        self.aspects = pixel_aspects(self.size, self.recording.pixel_aspect, self.settings.calibration.pixel_aspect)
        self.length = job.length_in(self.size)
        shown = check_footage(self.recording.samples(CHECKED_S, CHECKED_SAMPLES), self.settings.segmentation.steady)
        if shown and shown.bgr.shape == self.picture.shape:
            self.picture = shown.bgr

    def _inputs(self) -> list[Path]:
        """The site to start from may be replaced, and with it a lens that was only estimated for it."""
        job = self.job
        lenses = site_files(job.site)[1:] if job.site and not has_estimated_lens(self.start) else []
        given = job.source, job.points, job.camera_info, job.imported, job.config, job.detections
        return [path for path in (*given, *lenses, job.detector and Path(job.detector)) if path]

    def open_boxes(self) -> BoxesOf | None:
        job, settings, recording = self.job, self.settings, self.recording
        frames = 0, round(settings.calibration.span_s * (recording.fps or 0))
        file = read_detections(job.detections, recording, settings.detection, frames) if job.detections else None
        detector = None if job.detector is None else open_detector(job.detector, settings.detection, default_threads())
        return RunBoxes(file, detector, recording).boxes_of

    def measured_lens(self, site: Site | None = None) -> Lens | None:
        """The lens from the site or the bag. A lens that an earlier calibration only estimated is estimated again."""
        site = site or self.start
        lens = self.recording.complete(replace(site, lens=None) if has_estimated_lens(site) else site).lens
        if lens:
            check_lens_size(lens, self.size, f"The lens of {self.job.site if lens is site.lens else self.job.source}")
        return lens
