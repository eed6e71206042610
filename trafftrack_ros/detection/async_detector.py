"""Runs a detector on its own thread, for live frames that cannot wait for it."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from trafftrack_ros.data import LATEST_BOXES_S, Detections, Picture
from trafftrack_ros.detection.scheduling import Detector

TIMES_TOO_LATE = 3


class AsyncDetector:
    """Attaches the boxes to a later frame. They keep the time of the frame in which they were found."""

    def __init__(self, detector: Detector, warn: Callable[[str], None]) -> None:
        self._detector, self._warn = detector, warn
        self._worker = ThreadPoolExecutor(1, "detector")
        self._running: Future[Detections | None] | None = None
        self._requested, self._too_late = False, 0

    def ask(self, picture: Picture) -> None:
        """Start detecting in this frame. If the detector is busy, it takes the first frame after it finishes."""
        self._requested = self._running is not None
        self._running = self._running or self._worker.submit(self._detector, picture)

    def attach(self, picture: Picture) -> Picture:
        """Add the boxes of a finished detection to the frame. Call this for every frame."""
        if picture.detections or not (self._running and self._running.done()):
            return picture
        found, self._running = self._running.result(), None
        if self._requested:
            self.ask(picture)
        if found is None:
            return picture
        late_s = picture.time_s - found.time_s
        self._too_late += late_s > LATEST_BOXES_S
        if late_s > LATEST_BOXES_S and self._too_late == TIMES_TOO_LATE:
            self._warn(
                f"The detector's boxes come {late_s:.1f} s late, and those over {LATEST_BOXES_S:g} s are not used. "
                "Take a smaller model, or lower detection.size_px."
            )
        return replace(picture, detections=found)

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)
