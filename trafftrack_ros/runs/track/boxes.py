"""Where the boxes of an offline run come from: a file, a detector, both or neither."""

from collections.abc import Callable
from functools import partial

from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.detection.key_frames import Detector
from trafftrack_ros.detection.late_detector import LateDetector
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
            self._late = LateDetector(detector, partial(recording.warn, "late boxes"))
            self.detector = self._late.ask
        if file and running:
            text = f"{recording.name} is read from now on, so --detections fits only if its first picture is frame 1."
            recording.warn("running camera", text)

    @property
    def boxes_of(self) -> Callable[[Picture], Detections | None] | None:
        """For calibration, which chooses its own pictures."""
        return self._find if self._file or self.detector else None

    def attach(self, picture: Picture) -> Picture:
        picture = self._file.attach(picture) if self._file else picture
        return self._late.attach(picture) if self._late else picture

    def close(self) -> None:
        if self._late:
            self._late.close()

    def _find(self, picture: Picture) -> Detections | None:
        stored = self._file.boxes_of(picture) if self._file else None
        return stored or (self.detector(picture) if self.detector else None)
