"""What a program hands to the pipeline is put into the form that the stages rely on, or refused."""

import math
from dataclasses import replace
from numbers import Real

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.data import Detections, Picture, Scan
from trafftrack_ros.detection.suppression import valid_detections
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.pose import Pose

_TO_BGR = {1: cv2.COLOR_GRAY2BGR, 4: cv2.COLOR_BGRA2BGR}


class Clock:
    """One sensor's times. They may repeat, as some cameras stamp two frames alike, but never go back."""

    def __init__(self, noun: str, most_late: int = 0) -> None:
        """`most_late` messages in a row may each be older than the one before."""
        self._noun, self._most_late = noun, most_late
        self._latest_s, self._late = -math.inf, 0

    def advance(self, number: int, time_s: float) -> None:
        self._late = self._late + 1 if time_s < self._latest_s else 0
        if self._late > self._most_late:
            raise InputError(
                f"The time of {self._noun} {number}, {time_s:.3f} s, lies before that of the one before it, "
                f"{self._latest_s:.3f} s. Give them in the order of their times, or start a new Pipeline."
            )
        self._latest_s = time_s


def checked_picture(picture: Picture) -> Picture:
    """Grey and BGRA frames become BGR."""
    if not isinstance(picture, Picture):
        raise InputError(f"A Picture(frame, time_s, bgr) is needed, not {type(picture).__name__}.")
    name = f"frame {picture.frame}"
    field, detections = picture.second_field, picture.detections
    if isinstance(field, Detections) and detections is None:  # An earlier manual gave the arguments in this order.
        field, detections = None, field
    return Picture(
        picture.frame,
        _time_s(picture.time_s, name),
        _bgr(picture.bgr, name),
        None if field is None else checked_picture(field),
        None if detections is None else checked_detections(detections, name),
    )


def checked_detections(detections: Detections, name: str) -> Detections:
    if not isinstance(detections, Detections):
        raise InputError(f"The detections of {name} must be Detections, not {type(detections).__name__}.")
    if not all(isinstance(each, str) for each in detections.classes):
        raise InputError(f"The classes of {name} must be names, such as 'car'.")
    boxes, scores = _floats(detections.boxes_px, f"boxes of {name}"), _floats(detections.scores, f"scores of {name}")
    return valid_detections(
        Detections(_time_s(detections.time_s, f"the detections of {name}"), boxes, scores, detections.classes)
    )


def checked_scan(scan: Scan) -> Scan:
    if not isinstance(scan, Scan):
        raise InputError(f"A Scan is needed, not {type(scan).__name__}.")
    name = f"scan {scan.frame}"
    angles, ranges = _floats(scan.angles_rad, f"angles of {name}"), _floats(scan.ranges_m, f"ranges of {name}")
    delays = _floats(scan.delays_s, f"delays of {name}")
    if angles.ndim != 1 or not angles.shape == ranges.shape == delays.shape:
        raise InputError(
            f"The angles, ranges and delays of {name} must be rows of one length. "
            f"Their shapes are {angles.shape}, {ranges.shape} and {delays.shape}."
        )
    if not isinstance(scan.pose, Pose):
        raise InputError(f"The pose of {name} must be a Pose, not {type(scan.pose).__name__}.")
    if not all(np.isfinite(each).all() for each in (angles, delays, scan.pose.origin, scan.pose.rotation)):
        raise InputError(f"The angles, delays and pose of {name} must be finite numbers.")
    return replace(scan, time_s=_time_s(scan.time_s, name), angles_rad=angles, ranges_m=ranges, delays_s=delays)


def _time_s(time_s: object, name: str) -> float:
    if not isinstance(time_s, Real) or not math.isfinite(time_s):
        raise InputError(f"The time of {name} is {time_s!r}. It must be a finite number of seconds.")
    return float(time_s)


def _floats(values: object, name: str) -> Floats:
    try:
        return np.ascontiguousarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} are not an array of numbers.") from error


def _bgr(pixels: object, name: str) -> Bytes:
    if not isinstance(pixels, np.ndarray):
        raise InputError(f"The pixels of {name} must be a NumPy array, not {type(pixels).__name__}.")
    if pixels.dtype != np.uint8:
        raise InputError(f"The pixels of {name} are {pixels.dtype}. They must be uint8, from 0 to 255.")
    channels = {2: 1, 3: pixels.shape[-1] if pixels.ndim else 0}.get(pixels.ndim)
    if channels not in (1, 3, 4) or not pixels.size:
        raise InputError(
            f"The pixels of {name} have the shape {pixels.shape}. "
            "It must be (rows, columns) for grey, or (rows, columns, 3) for BGR, or (rows, columns, 4) for BGRA."
        )
    pixels = np.require(pixels, requirements="C")
    return pixels if channels == 3 else np.asarray(cv2.cvtColor(pixels, _TO_BGR[channels]))
