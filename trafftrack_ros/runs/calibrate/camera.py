"""The camera's part of `calibrate`: choosing among a file, the site as it is, and the traffic."""

from dataclasses import replace

from trafftrack_ros.calibration.camera.layout import check_lens_size
from trafftrack_ros.calibration.camera.moving import at_height, frame_notes, scaled_to, with_camera
from trafftrack_ros.calibration.camera.references import KnownLength
from trafftrack_ros.calibration.traffic.frame_buffer import BoxesOf
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.bag.reader import Bag
from trafftrack_ros.io.calibration.lens_file import read_lens
from trafftrack_ros.io.calibration.reader import read_calibration, read_points
from trafftrack_ros.runs.calibrate.given import Knowns, Outcome, site_from_file
from trafftrack_ros.runs.calibrate.opened import OpenedCalibration
from trafftrack_ros.runs.progress import progress_bar


def place_camera(opened: OpenedCalibration) -> Outcome:
    job = opened.job
    topic = opened.recording.camera_topic if isinstance(opened.recording, Bag) else None
    lens = read_lens(job.camera_info, opened.size, topic) if job.camera_info else None
    lens_path, path = job.camera_info, job.imported
    given = read_calibration(job.imported, opened.size, topic) if job.imported else None
    if isinstance(given, Lens):
        if lens:
            raise InputError(f"Both {job.imported} and {job.camera_info} give the lens. Leave out one.")
        lens, lens_path, given = given, job.imported, None
    if job.points:
        if given:
            raise InputError(f"Both {job.imported} and {job.points} place the camera. Leave out one.")
        given, path = read_points(job.points, opened.size), job.points
    if lens:
        check_lens_size(lens, opened.size, f"The lens in {lens_path}")
    # A given lens also stands in for a bag's CameraInfo that cannot be right.
    site = opened.recording.complete(replace(opened.start, lens=opened.start.lens or lens))
    if given and path:
        job.refuse_boxes(f"{path} places the camera")
        knowns = Knowns(site, opened.size, lens or opened.measured_lens(), opened.height_m, job.crs, opened.aspects)
        return site_from_file(given, path, knowns)
    return _without_file(opened, site, lens)


def _without_file(opened: OpenedCalibration, site: Site, lens: Lens | None) -> Outcome:
    job = opened.job
    by_eye = site.calibrated and site.calibration is not None and site.calibration.method == "eye"
    if by_eye and (opened.height_m or opened.length) and not (lens or job.web):
        job.refuse_boxes(f"the camera of {job.site} is only scaled")
        return _scaled(opened, site)
    boxed = job.detector is not None or job.detections is not None
    rescaled = site.estimated and (opened.height_m or opened.length or lens or (boxed and not job.web))
    if site.camera_pose and (lens or site.lens) and not rescaled:
        job.refuse_boxes(f"{job.site if opened.start.camera_pose else job.source} places the camera already")
        return _as_it_is(opened, site, lens)
    known = lens or opened.measured_lens()
    if job.web:
        return _as_it_is(opened, site, known)
    boxes_of = opened.open_boxes()
    try:
        return from_traffic(opened, site, known, opened.length, boxes_of)
    except InputError as error:
        if lens is None or opened.height_m or opened.length or opened.laser_asked or site.camera_pose:
            raise
        return Outcome(replace(site, lens=lens), notes=(f"The site has the lens, but no pose yet. {error}",))


def _scaled(opened: OpenedCalibration, site: Site) -> Outcome:
    """A camera is set by eye when calibration from traffic fails, so only its scale is estimated again."""
    camera = site.camera()
    camera.check_picture_size(*opened.size)
    scaled = scaled_to(camera, opened.length) if opened.length else at_height(camera, opened.height_m or 0)
    if scaled is None:
        raise InputError("No camera height fits --known-length. Give metres, between two pixels below the horizon.")
    moved, notes = with_camera(site, scaled)
    return Outcome(moved, notes=tuple(notes))


def _as_it_is(opened: OpenedCalibration, site: Site, lens: Lens | None) -> Outcome:
    notes = []
    if lens and site.lens and lens != site.lens and site.camera_pose:
        notes.append("The pose was found with another lens, and is kept. Give --points to find it anew.")
    if lens and site.calibration:
        site = replace(site, calibration=replace(site.calibration, sigma_focal_px=None))
    site = replace(site, lens=lens or site.lens)
    if site.calibrated:
        site.camera().check_picture_size(*opened.size)
    return Outcome(site, notes=tuple(notes))


def from_traffic(
    opened: OpenedCalibration, site: Site, lens: Lens | None, length: KnownLength | None, boxes_of: BoxesOf | None
) -> Outcome:
    # Imported here so that the other methods start sooner.
    from trafftrack_ros.runs.calibrate.traffic import site_from_traffic

    blank = replace(site, lens=lens, camera_pose=None, calibration=None)
    with progress_bar(True) as progress:
        found = site_from_traffic(opened.recording, blank, opened.settings, progress, length, boxes_of=boxes_of)
    moved, notes = with_camera(site, found.camera())
    # With no earlier camera, nothing carries the laser into the new frame.
    moved = replace(moved, calibration=found.calibration, laser_pose=moved.laser_pose if site.calibrated else None)
    return Outcome(moved, notes=(*notes, *frame_notes(site)))
