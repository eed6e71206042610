"""What the stages hand to one another. Times are seconds on the input's clock."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, SignedBytes
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.vehicle import bicycle
from trafftrack_ros.geometry.vehicle.shape import HEIGHT, LENGTH, SHAPE_SIZE, WIDTH

STEPS_PER_NAT = 16
"""The unit of the log-likelihood-ratio maps."""
PLAIN_ROAD_NATS = -1.7
"""Most pixels have a lower ratio for a vehicle than this. They are taken for background with no further test."""
LATEST_BOXES_S = 2.0
"""Detections that come later than this after their frame are of no use."""
DETECTOR = "detector"
PERSON = "person"
"""The one class of a detection that is no vehicle's."""
UNSEEN = -128
"""In `Foreground.vehicle_llr`: a pixel outside the input, or one that shows a mast or tree before the road."""


def no_sway() -> Floats:
    return np.eye(2, 3)


@dataclass(frozen=True, eq=False)
class Picture:
    frame: int
    time_s: float
    bgr: Bytes
    second_field: "Picture | None" = None
    """Of an interlaced frame, whose first field `bgr` then is. Both have the frame's full height."""
    detections: "Detections | None" = None
    """What a detector has found in it, if one was run."""


@dataclass(frozen=True, eq=False)
class Scan:
    """One sweep of a planar laser, in the laser's frame. The beams may come in any order."""

    frame: int
    time_s: float
    pose: Pose
    """Of that frame."""
    angles_rad: Floats
    ranges_m: Floats
    """As in REP 117: +Inf for no echo, -Inf for one too near to measure, NaN for a failed reading."""
    delays_s: Floats
    """How long after `time_s` each beam was fired."""


@dataclass(frozen=True, eq=False)
class Detections:
    """All that a detector found in the frame of that time."""

    time_s: float
    boxes_px: Floats
    """(n, 4): left, top, right and bottom, from the input image's top left corner."""
    scores: Floats
    classes: tuple[str, ...]
    """Ours, or `person`."""


@dataclass(frozen=True, eq=False)
class Foreground:
    """One frame as evidence. The maps have one size and lie in `view`."""

    frame: int
    time_s: float
    exposed_s: float
    """When the frame was taken. It differs from `time_s` where a recorder has padded its rate with repeats."""
    fresh: bool
    """False for a frame that is no evidence: repeated, blinded, or passed over as too soon after the last."""
    camera: Camera
    """The input's camera, as calibrated. With no calibration it is not `placed`."""
    view: Camera
    """The working camera: at the same pose, stabilized, with no distortion, and often with fewer pixels."""
    sway: Floats
    """2x3: takes a pixel of `camera` to where this input image shows it."""
    cast: Floats
    """How far east and north a shadow falls per metre of height; zero under cloud."""
    grey: Bytes
    """The image, at the background's exposure."""
    background: Bytes
    """The empty scene, in grey."""
    vehicle_llr: SignedBytes
    """log p(pixel | vehicle) / p(pixel | background)."""
    shadow_llr: SignedBytes
    """log p(pixel | shadow) / p(pixel | background). Below PLAIN_ROAD_NATS for a vehicle it may be left very low."""


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A vehicle that may explain motion which no track does."""

    time_s: float
    prototype: str
    motion: Floats
    """As `Vehicle.motion`."""
    covariance: Floats
    support: float
    """From 0 to 1: how well the model's outline fits the unexplained foreground."""


@dataclass(frozen=True, eq=False)
class Vehicle:
    id: int
    time_s: float
    vehicle_class: str
    motion: Floats
    """x and y of the footprint's middle, yaw, speed, curvature and acceleration, indexed by `bicycle`."""
    covariance: Floats
    """6x6, of `motion`."""
    shape: Floats
    """The 12 lengths of `shape`."""
    visible: float = 1.0
    """The share of its outline that is in the image and not hidden."""
    sensors: tuple[str, ...] = ("camera",)
    """Those that saw it at this time; none while it coasts, and DETECTOR if only its boxes show it."""
    box_px: tuple[float, float, float, float] | None = None
    """Left, top, width and height of its whole outline in the input image, cut at the border."""
    contour_px: Floats | None = None
    """From the contour tracker: the control points (12, 2) of its outline's closed spline, in the input image."""
    confidence: float = math.nan
    """The probability that it exists. NaN where no model of that applies."""

    @classmethod
    def in_pixels(cls, number: int, time_s: float) -> "Vehicle":
        """One of which nothing is known in metres."""
        size = bicycle.MOTION_SIZE
        unknown = np.full(size, np.nan), np.full((size, size), np.nan), np.full(SHAPE_SIZE, np.nan)
        return cls(number, time_s, "vehicle", *unknown)

    @property
    def metric(self) -> bool:
        """False for the contour tracker's vehicles, whose motion and shape are NaN."""
        return math.isfinite(self.x_m)

    @property
    def in_background(self) -> bool:
        """It is parked, and with its shadow a part of the empty scene."""
        return DETECTOR in self.sensors

    @property
    def x_m(self) -> float:
        return float(self.motion[bicycle.X])

    @property
    def y_m(self) -> float:
        return float(self.motion[bicycle.Y])

    @property
    def yaw_rad(self) -> float:
        return bicycle.wrapped(self.motion[bicycle.YAW])

    @property
    def speed_mps(self) -> float:
        return float(self.motion[bicycle.SPEED])

    @property
    def turn_rate_radps(self) -> float:
        return self.speed_mps * float(self.motion[bicycle.CURVATURE])

    @property
    def steering_rad(self) -> float:
        return math.atan(bicycle.WHEELBASE_SHARE * self.length_m * self.motion[bicycle.CURVATURE])

    @property
    def length_m(self) -> float:
        return float(self.shape[LENGTH])

    @property
    def width_m(self) -> float:
        return float(self.shape[WIDTH])

    @property
    def height_m(self) -> float:
        return float(self.shape[HEIGHT])

    def motion_at(self, time_s: float) -> Floats:
        """The mean of `predicted`."""
        return bicycle.advance(self.motion, bicycle.REAR_AXLE_SHARE * self.length_m, time_s - self.time_s)[0]

    def predicted(self, time_s: float) -> "Vehicle":
        """Where it will be, or was, at a time close by."""
        motion, jacobian = bicycle.advance(self.motion, bicycle.REAR_AXLE_SHARE * self.length_m, time_s - self.time_s)
        covariance = jacobian @ self.covariance @ jacobian.T
        return replace(self, time_s=time_s, motion=motion, covariance=covariance, box_px=None, contour_px=None)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Every vehicle at one frame or, where there is none, at one scan."""

    frame: int
    time_s: float
    vehicles: tuple[Vehicle, ...]
    sway: Floats = field(default_factory=no_sway)
    """As `Foreground.sway`."""
    pictured: bool = True
    """False at a scan. `frame` is then the latest frame's, or with no camera the scan's."""


class StoredSighting(NamedTuple):
    """What is read back of a row of tracks.csv. What is not known is NaN."""

    frame: int
    time_s: float
    id: int
    vehicle_class: str
    x_m: float
    y_m: float
    yaw_rad: float
    speed_mps: float
    length_m: float
    width_m: float
    height_m: float
    left_px: float
    top_px: float
    width_px: float
    height_px: float
