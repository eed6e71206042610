"""The work of `calibrate`: choosing the way to a site, and writing it."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from trafftrack_ros.calibration.layout import check_lens_size
from trafftrack_ros.calibration.moving import at_height, frame_notes, scaled_to, with_camera
from trafftrack_ros.calibration.references import KnownLength
from trafftrack_ros.calibration.traffic.reel import BoxesOf
from trafftrack_ros.calibration.uncertainty import has_estimated_lens
from trafftrack_ros.cli.calibration_job import CalibrationJob
from trafftrack_ros.cli.calibration_text import site_text
from trafftrack_ros.cli.given_calibration import Knowns, Outcome, site_from_file
from trafftrack_ros.cli.progress import announced_compilation, progress_bar
from trafftrack_ros.cli.run_boxes import RunBoxes
from trafftrack_ros.cli.threads import default_threads
from trafftrack_ros.detection.opening import open_detector
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.bag import Bag
from trafftrack_ros.io.bag_files import is_bag
from trafftrack_ros.io.calibration_file import read_calibration, read_points
from trafftrack_ros.io.detection_file import read_detections
from trafftrack_ros.io.lens_file import read_lens
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site_file import read_site, site_files
from trafftrack_ros.io.site_output import SiteOutput
from trafftrack_ros.segmentation.footage import check_footage, large_enough
from trafftrack_ros.views.grid import draw_grid

AGREEING = 0.05
"""How far a stated height or length may differ from the calibration's without a warning, as a share."""
CHECKED_S, CHECKED_SAMPLES = 12.0, 24
"""Of the footage's start: a camera that is not fixed has no one pose."""

log = logging.getLogger(__name__)


def calibrate_recording(job: CalibrationJob, show: Callable[[str], None]) -> None:
    """Bad input raises InputError before anything is written."""
    with announced_compilation(True):
        run = _Run(job)
        outcome = run.with_camera()
        if job.laser or not job.web:
            outcome = run.with_laser(outcome)
        for note in (*outcome.notes, *run.disagreements(outcome.site)):
            log.warning("%s", note)
        if outcome.text:
            show(outcome.text)
        if job.web:
            run.serve(outcome.site, show)
        else:
            show(run.write(outcome))


class _Run:
    """A job whose inputs have been opened and checked."""

    def __init__(self, job: CalibrationJob) -> None:
        self._job = job
        height = [f"calibration.camera_height_m={job.camera_height_m}"] * (job.camera_height_m is not None)
        self._settings = load_settings(job.config, [*job.overrides, *height])
        self._height_m = self._settings.calibration.camera_height_m or None
        self._start = read_site(job.site) if job.site else Site()
        self._output = SiteOutput(job.out, self._inputs(), job.overwrite)
        self._laser_asked = job.laser or job.laser_topic is not None
        if self._laser_asked and job.source.exists() and not is_bag(job.source):
            raise InputError(f"{job.source} is no bag, so it holds no laser scans. Leave out the laser's options.")
        sensors = "both" if self._laser_asked else "camera"
        self._recording = open_recording(job.source, job.fps, job.camera_topic, 1, sensors, job.laser_topic)
        self._picture = large_enough(self._recording.first_picture()).bgr
        self._size = self._picture.shape[1], self._picture.shape[0]
        self._length = job.length_in(self._size)
        shown = check_footage(self._recording.samples(CHECKED_S, CHECKED_SAMPLES), self._settings.segmentation.steady)
        if shown and shown.bgr.shape == self._picture.shape:
            self._picture = shown.bgr

    def with_camera(self) -> Outcome:
        job = self._job
        topic = self._recording.camera_topic if isinstance(self._recording, Bag) else None
        lens = read_lens(job.camera_info, self._size, topic) if job.camera_info else None
        lens_path, path = job.camera_info, job.imported
        given = read_calibration(job.imported, self._size, topic) if job.imported else None
        if isinstance(given, Lens):
            if lens:
                raise InputError(f"Both {job.imported} and {job.camera_info} give the lens. Leave out one.")
            lens, lens_path, given = given, job.imported, None
        if job.points:
            if given:
                raise InputError(f"Both {job.imported} and {job.points} place the camera. Leave out one.")
            given, path = read_points(job.points, self._size), job.points
        if lens:
            check_lens_size(lens, self._size, f"The lens in {lens_path}")
        site = self._recording.complete(self._start)
        if given and path:
            job.refuse_boxes(f"{path} places the camera")
            knowns = Knowns(site, self._size, lens or self._measured_lens(), self._height_m, job.crs)
            return site_from_file(given, path, knowns)
        return self._without_file(site, lens)

    def with_laser(self, outcome: Outcome) -> Outcome:
        """A laser that nobody asked for never stops the camera's calibration."""
        job, site = self._job, outcome.site
        wanted = job.laser or (site.laser_pose is None and isinstance(self._recording, Bag))
        if job.laser and not site.calibrated:
            raise InputError(
                "The laser is placed against the camera, which has no pose yet. Run --web without --laser."
            )
        if not wanted or not site.calibrated:
            return outcome
        try:
            recording = self._recording if self._laser_asked else Bag(job.source, job.camera_topic, sensors=None)
            if not recording.has_laser:
                return outcome
            from trafftrack_ros.cli.laser_calibration import site_with_laser

            with progress_bar(True) as progress:
                site, text = site_with_laser(recording, site, self._settings, progress)
        except InputError as error:
            if self._laser_asked:
                raise
            return replace(outcome, notes=(*outcome.notes, f"The laser's pose was not found. {error}"))
        return replace(outcome, site=site, text=f"{outcome.text}\n{text}".strip())

    def serve(self, site: Site, show: Callable[[str], None]) -> None:
        from trafftrack_ros.cli.web_calibration import serve_calibration

        boxes_of = self._open_boxes()

        def save(edited: Site) -> None:
            show(self.write(Outcome(edited)))

        def estimate(length: KnownLength | None) -> Site:
            return self._from_traffic(site, self._measured_lens(site), length or self._length, boxes_of).site

        serve_calibration(self._picture, site, save, self._job.port or 0, estimate)

    def disagreements(self, site: Site) -> list[str]:
        """Between the calibration and a height or length that the user states."""
        if not site.calibrated:
            return []
        camera, notes = site.camera(), []
        if self._height_m and abs(camera.pose.position[2] / self._height_m - 1) > AGREEING:
            notes.append(f"The camera comes out {camera.pose.position[2]:.2f} m high, not {self._height_m:g} m.")
        if self._length:
            ends = camera.to_ground(np.reshape(self._length[:4], (2, 2)))
            if not np.isfinite(found_m := np.linalg.norm(ends[1] - ends[0])):
                notes.append("The known length lies above the horizon.")
            elif abs(found_m / self._length[4] - 1) > AGREEING:
                notes.append(f"The known length comes out as {found_m:.2f} m, not {self._length[4]:g} m.")
        return [f"{note} Check that value, and the grid." for note in notes]

    def write(self, outcome: Outcome) -> str:
        site, grid = outcome.site, None
        if site.calibrated:
            grid = draw_grid(self._picture, site.camera(), outcome.pixels, outcome.points, outcome.outliers)
        written = ", ".join(map(str, self._output.write(site, grid)))
        advice = " Check that the grid lies flat on the road, with square cells." * site.calibrated
        return f"{site_text(site)}\nThe site is in {written}.{advice}".strip()

    def _inputs(self) -> list[Path]:
        """The site to start from may be replaced, and with it a lens that was only estimated for it."""
        job = self._job
        lenses = site_files(job.site)[1:] if job.site and not has_estimated_lens(self._start) else []
        given = job.source, job.points, job.camera_info, job.imported, job.config, job.detections
        return [path for path in (*given, *lenses, job.detector and Path(job.detector)) if path]

    def _open_boxes(self) -> BoxesOf | None:
        job, settings, recording = self._job, self._settings, self._recording
        frames = 0, round(settings.calibration.span_s * (recording.fps or 0))
        file = read_detections(job.detections, recording, settings.detection, frames) if job.detections else None
        detector = None if job.detector is None else open_detector(job.detector, settings.detection, default_threads())
        return RunBoxes(file, detector, recording).boxes_of

    def _measured_lens(self, site: Site | None = None) -> Lens | None:
        """The site's or the bag's. One that an earlier calibration estimated is estimated anew."""
        site = site or self._start
        lens = self._recording.complete(replace(site, lens=None) if has_estimated_lens(site) else site).lens
        if lens:
            check_lens_size(
                lens, self._size, f"The lens of {self._job.site if lens is site.lens else self._job.source}"
            )
        return lens

    def _without_file(self, site: Site, lens: Lens | None) -> Outcome:
        job = self._job
        by_eye = site.calibrated and site.calibration is not None and site.calibration.method == "eye"
        if by_eye and (self._height_m or self._length) and not (lens or job.web):
            job.refuse_boxes(f"the camera of {job.site} is only scaled")
            return self._scaled(site)
        boxed = job.detector is not None or job.detections is not None
        rescaled = site.estimated and (self._height_m or self._length or lens or (boxed and not job.web))
        if site.camera_pose and (lens or site.lens) and not rescaled:
            job.refuse_boxes(f"{job.site if self._start.camera_pose else job.source} places the camera already")
            return self._as_it_is(site, lens)
        known = lens or self._measured_lens()
        if job.web:
            return self._as_it_is(site, known)
        boxes_of = self._open_boxes()
        try:
            return self._from_traffic(site, known, self._length, boxes_of)
        except InputError as error:
            if lens is None or self._height_m or self._length or self._laser_asked or site.camera_pose:
                raise
            return Outcome(replace(site, lens=lens), notes=(f"The site has the lens, but no pose yet. {error}",))

    def _scaled(self, site: Site) -> Outcome:
        """A camera is set by eye where the traffic does not serve, so only its scale is found anew."""
        camera = site.camera()
        camera.check_picture_size(*self._size)
        scaled = scaled_to(camera, self._length) if self._length else at_height(camera, self._height_m or 0)
        if scaled is None:
            raise InputError("No camera height fits --known-length. Give metres, between two pixels below the horizon.")
        moved, notes = with_camera(site, scaled)
        return Outcome(moved, notes=tuple(notes))

    def _as_it_is(self, site: Site, lens: Lens | None) -> Outcome:
        notes = []
        if lens and site.lens and lens != site.lens and site.camera_pose:
            notes.append("The pose was found with another lens, and is kept. Give --points to find it anew.")
        if lens and site.calibration:
            site = replace(site, calibration=replace(site.calibration, sigma_focal_px=None))
        site = replace(site, lens=lens or site.lens)
        if site.calibrated:
            site.camera().check_picture_size(*self._size)
        return Outcome(site, notes=tuple(notes))

    def _from_traffic(
        self, site: Site, lens: Lens | None, length: KnownLength | None, boxes_of: BoxesOf | None
    ) -> Outcome:
        from trafftrack_ros.cli.self_calibration import site_from_traffic

        blank = replace(site, lens=lens, camera_pose=None, calibration=None)
        with progress_bar(True) as progress:
            found = site_from_traffic(self._recording, blank, self._settings, progress, length, boxes_of=boxes_of)
        moved, notes = with_camera(site, found.camera())
        # With no earlier camera, nothing carries the laser into the new frame.
        moved = replace(moved, calibration=found.calibration, laser_pose=moved.laser_pose if site.calibrated else None)
        return Outcome(moved, notes=(*notes, *frame_notes(site)))
