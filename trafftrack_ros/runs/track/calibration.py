"""How a run of `track` with no pose finds one in its own traffic."""

import logging

from rich.progress import Progress

from trafftrack_ros.calibration.camera.moving import frame_notes
from trafftrack_ros.calibration.traffic.calibrator import TooLittleTrafficError
from trafftrack_ros.calibration.traffic.gathering import Gathering
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.runs.calibrate.traffic import site_from_traffic
from trafftrack_ros.runs.track.opened import OpenedJob

log = logging.getLogger(__name__)


def gathering_for(opened: OpenedJob) -> Gathering:
    """Collects traffic for a causal run, which tries to calibrate as the frames arrive."""
    site, boxes_of = opened.inputs.site, opened.boxes.boxes_of
    settings, flagged = opened.settings.calibration, opened.recording.pixel_aspect
    return Gathering(site, settings, log.warning, beside=False, boxes_of=boxes_of, flagged_aspect=flagged)


def site_ahead(opened: OpenedJob, progress: Progress) -> Site | None:
    """Calibrates by reading ahead. Returns None, with a warning, if the traffic is not enough."""
    recording, site, boxes_of = opened.recording, opened.inputs.site, opened.boxes.boxes_of
    try:
        found = site_from_traffic(recording, site, opened.settings, progress, None, opened.end_frame, boxes_of)
    except TooLittleTrafficError as error:
        recording.warn("calibration", f"{error} Contours are tracked in pixels instead.")
        return None
    for note in frame_notes(site):
        recording.warn("frame", note)
    return found
