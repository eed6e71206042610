"""Calibration from the traffic at the start of a recording, for `track` and `calibrate`."""

import math
from contextlib import closing
from itertools import takewhile

from rich.progress import Progress

from trafftrack_ros.calibration.camera.pixel_aspect import assumption, pixel_aspects
from trafftrack_ros.calibration.camera.references import KnownLength
from trafftrack_ros.calibration.camera.uncertainty import has_estimated_lens
from trafftrack_ros.calibration.traffic.calibrator import calibrated_site
from trafftrack_ros.calibration.traffic.frame_buffer import BoxesOf, FrameBuffer
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.recording import Recording
from trafftrack_ros.io.video.file import USUAL_FPS
from trafftrack_ros.runs.progress import counted
from trafftrack_ros.segmentation.footage.watch import FootageWatch, large_enough
from trafftrack_ros.settings import Settings

MOST_PIXELS_A_SECOND = 4e7
"""Pixels read for each second of `calibration.span_s`. Less of larger footage is read, because decoding would
dominate.
"""
LEAST_SPAN_SHARE = 0.4
WATCH_PERIOD_S = 0.19


def site_from_traffic(
    recording: Recording,
    site: Site,
    settings: Settings,
    progress: Progress,
    known_length: KnownLength | None = None,
    max_frames: int | None = None,
    boxes_of: BoxesOf | None = None,
) -> Site:
    first = large_enough(recording.first_picture())
    height, width = first.bgr.shape[:2]
    fps = recording.fps or USUAL_FPS
    share = min(max(MOST_PIXELS_A_SECOND / (width * height * fps), LEAST_SPAN_SHARE), 1)
    span_s = share * settings.calibration.span_s
    planned_s = min(span_s, recording.duration_s or span_s)
    aspects = pixel_aspects((width, height), recording.pixel_aspect, settings.calibration.pixel_aspect)
    buffer = FrameBuffer(width, height, None if has_estimated_lens(site) else site.lens, planned_s, aspects[0].ratio)
    with closing(recording.pictures()) as images:
        wanted = takewhile(
            lambda image: (
                image.time_s - first.time_s <= span_s
                and (max_frames is None or image.frame < max_frames)
                and image.bgr.shape == first.bgr.shape
            ),
            images,
        )
        watch, checked_s, served = FootageWatch(settings.segmentation.steady), -math.inf, False
        for image in counted(wanted, progress, "Reading for the calibration", round(planned_s * fps)):
            if abs(image.time_s - checked_s) >= WATCH_PERIOD_S:
                watch.serves(image)
                checked_s, served = image.time_s, watch.fault is None
            if served:
                buffer.add(image, boxes_of)
    # Footage that is black for so short a time may be a fade-in. The background samples will show that.
    watch.refuse_if_unfit(blank_too=max_frames is None)
    found = calibrated_site(
        site,
        buffer,
        settings.calibration,
        known_length,
        lambda some, title: counted(some, progress, title, len(buffer)),
    )
    for note in [] if buffer.knows_focal else assumption(aspects):
        recording.warn("pixel aspect", note)
    return found
