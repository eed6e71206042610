"""Where the boxes of an offline run come from: a file, a detector, both or neither."""

from collections.abc import Callable
from functools import partial

from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.detection.async_detector import AsyncDetector
from trafftrack_ros.detection.scheduling import Detector
from trafftrack_ros.io.detections.reader import DetectionFile
from trafftrack_ros.io.recording import Recording
from trafftrack_ros.io.stream.reader import Stream


class RunBoxes:
    def __init__(self, file: DetectionFile | None, detector: Detector | None, recording: Recording) -> None:
        self._file, self._late = file, None
        self.detector = detector
        """For the pipeline, which knows the key frames. On a running camera it answers None, and `attach` later."""
        running = isinstance(recording, Stream) and not recording.is_finite
        if detector and running:
            self._late = AsyncDetector(detector, partial(recording.warn, "late boxes"))
            self.detector = self._late.ask
        if file and running:
            text = f"{recording.name} is read from now on, so --detections fits only if its first image is frame 1."
            recording.warn("running camera", text)

    @property
    def boxes_of(self) -> Callable[[Picture], Detections | None] | None:
        """For calibration, which chooses its own frames."""
        return self._find if self._file or self.detector else None

    def attach(self, image: Picture) -> Picture:
        image = self._file.attach(image) if self._file else image
        return self._late.attach(image) if self._late else image

    def close(self) -> None:
        if self._late:
            self._late.close()

    def _find(self, image: Picture) -> Detections | None:
        stored = self._file.boxes_of(image) if self._file else None
        return stored or (self.detector(image) if self.detector else None)
