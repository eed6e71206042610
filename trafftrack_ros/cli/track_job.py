"""What `track` is asked to do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from trafftrack_ros.detection.opening import located
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.interlace import FieldOrder
from trafftrack_ros.io.stream_address import StreamAddress

RECORDED = "causal", "pixels", "max_frames", "start_s", "end_s", "fps", "fields", "camera_topic", "laser_topic"
"""The options that change the result, and so go into run.yaml."""


@dataclass(frozen=True)
class TrackJob:
    """The arguments of `trafftrack track`."""

    source: Path
    out: Path
    site: Path | None = None
    causal: bool = False
    video: bool = False
    masks: bool = False
    threads: int | None = None
    max_frames: int | None = None
    config: Path | None = None
    overrides: Sequence[str] = ()
    overwrite: bool = False
    fps: float | None = None
    camera_topic: str | None = None
    sensors: str | None = None
    laser_topic: str | None = None
    fields: FieldOrder = "auto"
    pixels: bool = False
    start_s: float = 0.0
    end_s: float | None = None
    resume: bool = False
    later: Sequence[Path] = ()
    """The videos that follow on from `source`."""
    stream: StreamAddress | None = None
    """It is read in place of `source`, and causally."""
    reconnect_s: float | None = None
    detector: str | None = None
    """An ONNX file, or a Hugging Face name or folder."""
    detections: Path | None = None

    def checked(self) -> "TrackJob":
        """With the detector named as run.yaml names it."""
        if not (math.isfinite(self.start_s) and self.start_s >= 0):
            raise InputError(f"--start is {self.start_s:g}. Give the seconds from the recording's start.")
        if self.end_s is not None and not (math.isfinite(self.end_s) and self.end_s > self.start_s):
            raise InputError(f"--end is {self.end_s:g}. Give a time in seconds after the start, {self.start_s:g}.")
        if self.stream and (self.resume or self.start_s):
            flag = "--resume" if self.resume else "--start"
            raise InputError(f"{self.stream} is a stream, which is read from now on. Leave out {flag}.")
        if self.resume and self.overwrite:
            raise InputError("--resume keeps an earlier run, and --overwrite replaces it. Give one of them.")
        if self.pixels and (self.detector or self.detections):
            flag = "--detector" if self.detector else "--detections"
            raise InputError(f"--pixels tracks contours, which take no boxes. Leave out either it or {flag}.")
        return self if self.detector is None else replace(self, detector=located(str(self.detector)))
