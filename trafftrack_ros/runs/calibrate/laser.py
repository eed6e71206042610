"""The laser's part of `trafftrack calibrate`: reads a bag, has the laser surveyed, and words the result."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import dropwhile, islice, takewhile

from rich.progress import Progress

from trafftrack_ros.calibration.laser.placement import Placement
from trafftrack_ros.calibration.laser.survey import BUMPER_HEIGHT_M, LaserSurvey, survey_laser
from trafftrack_ros.data import Picture, Scan, Snapshot
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.messages.scan import NO_ROTATION
from trafftrack_ros.io.recording import Recording
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.runs.inputs import BACKGROUND_SAMPLES
from trafftrack_ros.runs.progress import counted
from trafftrack_ros.settings import Settings

LOWEST_M = 0.1
"""A laser that is said to be lower than this has not had its height measured."""
NOTABLE_SPEED_SHARE = 0.02
LOOSE_M = 0.3


def site_with_laser(recording: Recording, site: Site, settings: Settings, progress: Progress) -> tuple[Site, str]:
    """The site with the laser's pose and clock offset, and a text for the user. The camera must be calibrated."""
    site = recording.complete(site)
    first = recording.first_picture()
    site.camera().check_picture_size(first.bgr.shape[1], first.bgr.shape[0])
    given = site.laser_pose
    given_m = given.position[2] if given and given.position[2] >= LOWEST_M else None
    # A point cloud is sliced at a height over the road, where that is known.
    upright = Pose((0.0, 0.0, given_m), NO_ROTATION) if given_m else None

    start_s, expected_s = _common_start(recording, first.time_s, upright, settings)
    span_s = settings.calibration.span_s
    with closing(recording.scans(upright, settings.fusion)) as recorded:
        later = dropwhile(lambda scan: scan.time_s < start_s + expected_s, recorded)
        scans: list[Scan] = list(takewhile(lambda scan: scan.time_s <= start_s + expected_s + span_s, later))
    views = _camera_snapshots(recording, site, settings, start_s, progress)
    task = progress.add_task("Matching the laser's vehicles", total=None)
    try:
        survey = survey_laser(scans, views, settings.fusion, expected_s, bool(given and given.rotation[2, 2] < 0))
    finally:
        progress.remove_task(task)

    pose = survey.placement.pose(given_m or survey.height_m or BUMPER_HEIGHT_M)
    lines = [*_findings(survey, given_m), *_doubts(survey)]
    if given:
        lines.append(_difference(Placement.of(given, site.laser_offset_s), survey.placement))
    return replace(site, laser_pose=pose, laser_offset_s=round(survey.placement.offset_s, 4)), "\n".join(lines)


def _common_start(
    recording: Recording, first_image_s: float, pose: Pose | None, settings: Settings
) -> tuple[float, float]:
    """When both sensors run, on the camera's clock, and the offset to expect."""
    expected_s = recording.laser_offset_s()
    if expected_s is None:
        raise InputError(
            f"The laser's stamps in {recording.path} are zero or stand still, so its scans cannot be laid beside the "
            "images. Have its driver stamp them, and record again."
        )
    with closing(recording.scans(pose, settings.fusion)) as scans:
        return max([first_image_s, *(scan.time_s - expected_s for scan in islice(scans, 1))]), expected_s


def _camera_snapshots(
    recording: Recording, site: Site, settings: Settings, start_s: float, progress: Progress
) -> list[Snapshot]:
    span_s = settings.calibration.span_s

    def images(spacing_s: float) -> Iterator[Picture]:
        due_s = start_s
        with closing(recording.lazy_frames()) as lazy_frames:
            for lazy in takewhile(lambda lazy: lazy.time_s <= start_s + span_s, lazy_frames):
                if lazy.time_s >= due_s:
                    try:
                        image = lazy.picture(both_fields=False)
                        site.camera().check_picture_size(image.bgr.shape[1], image.bgr.shape[0])
                    except InputError as error:
                        recording.warn("damage", f"Images of {recording.path} are skipped. {error}")
                        continue
                    due_s = lazy.time_s + spacing_s
                    yield image

    read_s = min(span_s, recording.duration_s or span_s)
    pipeline, total = Pipeline(site, settings), round(read_s * (recording.fps or 0)) or None
    pipeline.prime(counted(images(read_s / BACKGROUND_SAMPLES), progress, "Learning the background", None))
    tracked = counted(images(0.0), progress, "Tracking for the laser's pose", total)
    return [snapshot for image in tracked for snapshot in pipeline.step(image)] + pipeline.finish()


def _findings(survey: LaserSurvey, given_m: float | None) -> list[str]:
    placement = survey.placement
    if given_m:
        height = f"{given_m:.2f} m, as given"
    elif survey.height_m:
        height = f"{survey.height_m:.1f} m to about 0.2 m, from where the plane cuts the cabins"
    else:
        height = f"{BUMPER_HEIGHT_M:.2f} m, assumed: the echoes show only that the plane is below the bonnets"
    ahead = f"{abs(placement.offset_s):.3f} s {'ahead of' if placement.offset_s >= 0 else 'behind'} the camera's"
    return [
        f"The laser, from {survey.association.shared} vehicles that both sensors saw (the camera saw "
        f"{survey.camera_vehicles}, the laser {survey.laser_vehicles}), with standard deviations:",
        f"  place    x {placement.place.real:.2f} m, y {placement.place.imag:.2f} m ± {survey.sigma_place_m:.2f} m",
        f"  heading  {math.degrees(placement.yaw_rad):.2f}° ± {math.degrees(survey.sigma_yaw_rad):.2f}° anticlockwise "
        f"from x, {'upside down' if placement.upside_down else 'upright'}",
        f"  height   {height}",
        f"  clock    {ahead}" + (f" ± {survey.sigma_offset_s:.3f} s" if survey.drift_mps is None else ", assumed"),
        f"  echoes   {survey.misfit_m:.2f} m from the vehicles' outlines, in the median",
    ]


def _doubts(survey: LaserSurvey) -> Iterator[str]:
    if survey.drift_mps is not None:
        held = "what the recorder's clock suggests" if survey.placement.offset_s else "zero"
        yield (
            "The vehicles went one way at much the same speed, so the clock offset cannot be told from the laser's "
            f"place along the road. It is held at {held}; each 0.01 s that this is wrong moves the laser by "
            f"{0.01 * survey.drift_mps:.2f} m. Traffic in both directions, or at different speeds, tells them apart."
        )
    if survey.sigma_place_m > LOOSE_M:
        yield "The place is only loosely fixed. More vehicles fix it better, most of all in both directions."
    if 2 * survey.association.shared < min(survey.camera_vehicles, survey.laser_vehicles):
        yield "Most vehicles of each sensor found no match, so the rest may match by chance. Check the place on site."
    if rival := survey.rival:
        other = rival.placement
        yield (
            f"{'An upside-down' if other.upside_down else 'An upright'} laser at x {other.place.real:.1f} m, "
            f"y {other.place.imag:.1f} m with an offset of {other.offset_s:.1f} s fits about as well. More varied "
            "traffic, in more than one lane, tells them apart. Failing that, the way up is taken from the site's "
            "laser.orientation."
        )
    if survey.height_m:
        yield "The plane passes over the bonnets, so the laser will take cars for shorter than they are. Lower it."
    if abs(excess := survey.association.speed_ratio - 1) > NOTABLE_SPEED_SHARE:
        yield (
            f"The camera's speeds are {100 * abs(excess):.1f} % {'higher' if excess > 0 else 'lower'} than the "
            "laser's, so the scale of its calibration is off, and the laser's pose is less sure than stated. Calibrate "
            "the camera again, with points or its true height."
        )


def _difference(given: Placement, found: Placement) -> str:
    turn_deg = abs(math.degrees(math.remainder(given.yaw_rad - found.yaw_rad, math.tau)))
    flipped = ", and the wrong way up" if given.upside_down != found.upside_down else ""
    return (
        f"The pose that was given is replaced. It was {abs(given.place - found.place):.2f} m and {turn_deg:.2f}° off"
        f"{flipped}, and its clock offset {abs(given.offset_s - found.offset_s):.3f} s."
    )
