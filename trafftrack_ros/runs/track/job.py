"""What `track` is asked to do."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, get_args

import numpy as np

from trafftrack_ros.detection.opening import located
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.stream.address import StreamAddress, named_input
from trafftrack_ros.io.video.interlace import FieldOrder

RECORDED = "causal", "pixels", "max_frames", "start_s", "end_s", "fps", "fields", "camera_topic", "laser_topic"
"""The options that change the result, and so go into run.yaml."""
_KINDS: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("threads", "max_frames"), (Integral, "a whole number from 1")),
    **dict.fromkeys(("fps", "start_s", "end_s", "reconnect_s"), (Real, "a number")),
    **dict.fromkeys(("camera_topic", "laser_topic"), (str, "a topic's name")),
    **dict.fromkeys(("causal", "video", "masks", "overwrite", "pixels", "resume"), ((int, np.bool_), "True or False")),
    "detector": ((str, os.PathLike), "a model's path or name"),
    "stream": (StreamAddress, "the stream's URL as the source"),
}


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
    """`auto`, an ONNX file, or a Hugging Face name or folder."""
    detections: Path | None = None
    shared_site: bool = False
    """Whether the site serves other recordings too. Its start_time then gives only the time zone."""

    def __post_init__(self) -> None:
        """Paths may be given as text, and one item in place of a list."""
        if isinstance(self.source, str) and isinstance(named := named_input(self.source), StreamAddress):
            self._set(source=Path(), stream=named)
        optional = [name for name in ("site", "config", "detections") if getattr(self, name) is not None]
        self._set(**{name: _path(name, getattr(self, name)) for name in ("source", "out", *optional)})
        self._set(later=tuple(_path("later", each) for each in _listed(self.later)), overrides=_listed(self.overrides))

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _check_types(self) -> None:
        """The type checks that the command line's parser makes, for callers from Python."""
        for name, (kind, wanted) in _KINDS.items():
            value = getattr(self, name)
            if (value is not None or name == "start_s") and (
                not isinstance(value, kind) or (kind is Integral and value < 1)
            ):
                raise InputError(f"TrackJob's {name} is {value!r}. Give {wanted}.")
        for name, choices in (("fields", get_args(FieldOrder)), ("sensors", ("camera", "laser", "both", None))):
            if getattr(self, name) not in choices:
                raise InputError(f"TrackJob's {name} is {getattr(self, name)!r}. Give one of {choices}.")
        if not all(isinstance(each, str) for each in self.overrides):
            raise InputError(
                f"TrackJob's overrides are {self.overrides!r}. Give texts, such as 'traffic.interval_min=5'."
            )

    def checked(self) -> "TrackJob":
        """The checked job, with the detector named as run.yaml names it."""
        self._check_types()
        if not (math.isfinite(self.start_s) and self.start_s >= 0):
            raise InputError(f"--start is {self.start_s:g}. Give the seconds from the recording's start.")
        if self.end_s is not None and not (math.isfinite(self.end_s) and self.end_s > self.start_s):
            raise InputError(f"--end is {self.end_s:g}. Give a time in seconds after the start, {self.start_s:g}.")
        if self.stream and (self.resume or self.start_s):
            flag = "--resume" if self.resume else "--start"
            raise InputError(f"{self.stream} is a stream, which is read from now on. Leave out {flag}.")
        if self.resume and self.overwrite:
            raise InputError("--resume keeps an earlier run, and --overwrite replaces it. Give one of them.")
        # run.yaml takes only Python's own numbers, and not NumPy's.
        plain: dict[str, Any] = {
            name: value.item() for name, value in vars(self).items() if isinstance(value, np.generic)
        }
        plain["detector"] = None if self.detector is None else located(str(self.detector))
        return replace(self, **plain)


def _path(name: str, given: Any) -> Path:
    if not isinstance(given, str | bytes | os.PathLike) or not (text := os.fsdecode(given)) or "\0" in text:
        raise InputError(f"TrackJob's {name} is {given!r:.80}. Give a path.")
    return Path(text)


def _listed(given: Any) -> tuple[Any, ...]:
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping):
        return tuple(given)
    return () if given is None else (given,)
