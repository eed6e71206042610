"""Causal calibration: buffers frames as they arrive, and tries again whenever there are clearly more."""

import copy
from collections.abc import Callable
from threading import Thread

from trafftrack_ros.calibration.camera.moving import frame_notes
from trafftrack_ros.calibration.camera.pixel_aspect import assumption, pixel_aspects
from trafftrack_ros.calibration.camera.uncertainty import has_estimated_lens
from trafftrack_ros.calibration.estimate_text import estimate_text
from trafftrack_ros.calibration.traffic.calibrator import TooLittleTrafficError, calibrated_site
from trafftrack_ros.calibration.traffic.frame_buffer import BoxesOf, FrameBuffer
from trafftrack_ros.data import Picture
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.speed_error import calibration_text, speed_error_95
from trafftrack_ros.settings import CalibrationSettings

FIRST_TRY_SHARE = 1 / 3
"""The first attempt uses this share of `calibration.span_s`, the second all of it, and each later one a new span."""
WIDEST_EARLY_ERROR = 0.5
"""A camera is kept for good, so a first attempt that is worse than this waits for the second."""
MEANWHILE = "Contours are tracked in pixels until a later try succeeds."


class Gathering:
    def __init__(
        self,
        site: Site,
        settings: CalibrationSettings,
        tell: Callable[[str], object],
        beside: bool,
        boxes_of: BoxesOf | None = None,
        flagged_aspect: float = 1.0,
    ) -> None:
        """Each attempt's outcome goes to `tell`. With `beside`, attempts run in a thread while frames keep arriving.

        `boxes_of` is called for a few of the frames that have no detections of their own.
        """
        self.found: Site | None = None
        self._site, self._settings, self._tell, self._beside = site, settings, tell, beside
        self._lens = None if has_estimated_lens(site) else site.lens
        self._boxes_of, self._flagged_aspect = boxes_of, flagged_aspect
        self._assumed: list[str] = []
        self._buffer: FrameBuffer | None = None
        self._due_s, self._thread = FIRST_TRY_SHARE * settings.span_s, Thread()

    def add(self, picture: Picture) -> None:
        if self.found:
            return
        self._buffer = buffer = self._new_buffer(picture) if self._buffer is None else self._buffer
        if buffer.span_s < self._settings.span_s:
            buffer.add(picture, self._boxes_of)
        if buffer.span_s >= self._due_s and not self._thread.is_alive():
            self._due_s = self._settings.span_s
            self._buffer = None if buffer.span_s >= self._due_s else buffer
            self._thread = Thread(target=self._try, args=(copy.copy(buffer),), daemon=True)
            self._thread.start() if self._beside else self._thread.run()

    def _new_buffer(self, picture: Picture) -> FrameBuffer:
        height, width = picture.bgr.shape[:2]
        aspects = pixel_aspects((width, height), self._flagged_aspect, self._settings.pixel_aspect)
        self._assumed = [] if self._lens else assumption(aspects)
        return FrameBuffer(width, height, self._lens, self._settings.span_s, aspects[0].ratio)

    def _try(self, buffer: FrameBuffer) -> None:
        try:
            site = calibrated_site(self._site, buffer, self._settings)
        except TooLittleTrafficError as error:
            self._tell(f"{error} {MEANWHILE}")
        except Exception as error:  # Tracking goes on without the estimate, and other footage may fare better.
            self._tell(f"Calibration from traffic failed with {error!r}. {MEANWHILE}")
        else:
            if buffer.span_s < self._settings.span_s and (speed_error_95(site.calibration) or 0) > WIDEST_EARLY_ERROR:
                self._tell(f"So far the traffic gives only a rough camera. {MEANWHILE}")
                return
            told = [estimate_text(site), calibration_text(site.calibration), *self._assumed, *frame_notes(self._site)]
            self._tell(" ".join(told))
            self.found = site
