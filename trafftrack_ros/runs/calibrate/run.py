"""The work of `calibrate`: the camera, then the laser, and the site written or served."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trafftrack_ros.calibration.camera.references import KnownLength
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.bag.reader import Bag
from trafftrack_ros.runs.calibrate.camera import from_traffic, place_camera
from trafftrack_ros.runs.calibrate.given import Outcome
from trafftrack_ros.runs.calibrate.job import CalibrationJob
from trafftrack_ros.runs.calibrate.opened import OpenedCalibration
from trafftrack_ros.runs.calibrate.text import site_text
from trafftrack_ros.runs.progress import announced_compilation, progress_bar
from trafftrack_ros.views.overlay.grid import draw_grid

AGREEING = 0.05
"""How far a stated height or length may differ from the calibration's without a warning, as a share."""

log = logging.getLogger(__name__)


def calibrate_recording(job: CalibrationJob, show: Callable[[str], None]) -> None:
    """Bad input raises InputError before anything is written."""
    with announced_compilation(True):
        opened = OpenedCalibration(job)
        outcome = place_camera(opened)
        if job.laser or not job.web:
            outcome = _with_laser(opened, outcome)
        for note in (*outcome.notes, *_disagreements(opened, outcome.site)):
            log.warning("%s", note)
        if outcome.text:
            show(outcome.text)
        if job.web:
            _serve(opened, outcome.site, show)
        else:
            show(_write(opened, outcome))


def _with_laser(opened: OpenedCalibration, outcome: Outcome) -> Outcome:
    """Adds the laser. Unless the user asked for it, its failure does not stop the camera's calibration."""
    job, site = opened.job, outcome.site
    wanted = job.laser or (site.laser_pose is None and isinstance(opened.recording, Bag))
    if job.laser and not site.calibrated:
        raise InputError("The laser is placed against the camera, which has no pose yet. Run --web without --laser.")
    if not wanted or not site.calibrated:
        return outcome
    try:
        recording = opened.recording if opened.laser_asked else Bag(job.source, job.camera_topic, sensors=None)
        if not recording.has_laser:
            return outcome
        from trafftrack_ros.runs.calibrate.laser import site_with_laser

        with progress_bar(True) as progress:
            site, text = site_with_laser(recording, site, opened.settings, progress)
    except InputError as error:
        if opened.laser_asked:
            raise
        return replace(outcome, notes=(*outcome.notes, f"The laser's pose was not found. {error}"))
    return replace(outcome, site=site, text=f"{outcome.text}\n{text}".strip())


def _serve(opened: OpenedCalibration, site: Site, show: Callable[[str], None]) -> None:
    from trafftrack_ros.runs.calibrate.web import serve_calibration

    boxes_of = opened.open_boxes()

    def save(edited: Site) -> None:
        show(_write(opened, Outcome(edited)))

    def estimate(length: KnownLength | None) -> Site:
        return from_traffic(opened, site, opened.measured_lens(site), length or opened.length, boxes_of).site

    serve_calibration(opened.picture, site, save, opened.job.port or 0, estimate, opened.job.out, opened.aspects)


def _disagreements(opened: OpenedCalibration, site: Site) -> list[str]:
    """Warnings where the calibration disagrees with a height or length that the user states."""
    if not site.calibrated:
        return []
    camera, notes = site.camera(), []
    if opened.height_m and abs(camera.pose.position[2] / opened.height_m - 1) > AGREEING:
        notes.append(f"The camera comes out {camera.pose.position[2]:.2f} m high, not {opened.height_m:g} m.")
    if opened.length:
        ends = camera.to_ground(np.reshape(opened.length[:4], (2, 2)))
        if not np.isfinite(found_m := np.linalg.norm(ends[1] - ends[0])):
            notes.append("The known length lies above the horizon.")
        elif abs(found_m / opened.length[4] - 1) > AGREEING:
            notes.append(f"The known length comes out as {found_m:.2f} m, not {opened.length[4]:g} m.")
    return [f"{note} Check that value, and the grid." for note in notes]


def _write(opened: OpenedCalibration, outcome: Outcome) -> str:
    site, grid = outcome.site, None
    if site.calibrated:
        grid = draw_grid(opened.picture, site.camera(), outcome.pixels, outcome.points, outcome.outliers)
    written = ", ".join(map(str, opened.output.write(site, grid)))
    advice = " Check that the grid lies flat on the road, with square cells." * site.calibrated
    return f"{site_text(site)}\nThe site is in {written}.{advice}".strip()
