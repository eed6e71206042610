"""LaserScan messages, and height slices of PointCloud2, as scans. Messages are duck-typed, so no ROS is needed."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Scan
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.settings import FusionSettings

NO_ROTATION = (0.0, 0.0, 0.0, 1.0)
OWN_FRAME = Pose((0.0, 0.0, 0.0), NO_ROTATION)
"""The pose of a laser whose frame is the world."""
FIELD_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
MOST_BEAMS = 100_000
"""The limit is four times the beams of the finest planar scanners."""
MOST_POINTS = 4_000_000
"""A lidar of 128 rings gives a quarter of a million."""
FINEST_STEP_RAD = 1e-6
LONGEST_SWEEP_S = 1.0
FARTHEST_M = 1e8
"""Larger values are invalid even in map coordinates. Some drivers mark a missing point with the largest float."""
NEAREST_POINT_M = 0.1
"""Nearer points are dropped, because drivers put a beam with no return at the origin."""


def decode_scan(message: Any, frame: int, time_s: float, pose: Pose | None, settings: FusionSettings) -> Scan:
    """With no `pose`, the message's frame is the world."""
    if hasattr(message, "ranges"):
        return _planar(message, frame, time_s, pose or OWN_FRAME)
    return sliced_scan(cloud_points(message), frame, time_s, pose, settings)


def cloud_points(message: Any) -> Floats:
    """Return the cloud's finite points, with the shape (point, 3)."""
    check_cloud_limit(message)
    fields = {field.name: field for field in message.fields}
    if not all(axis in fields and fields[axis].datatype in FIELD_TYPES for axis in "xyz"):
        raise InputError(f"A point cloud has the fields {', '.join(fields) or 'none'}. It needs x, y and z.")
    data, order = np.asarray(message.data, np.uint8), ">" if message.is_bigendian else "<"
    shape, strides = (message.height, message.width), (message.row_step, message.point_step)
    if not message.height * message.width:
        return np.zeros((0, 3))
    try:
        axes = [
            np.ndarray(shape, order + FIELD_TYPES[fields[a].datatype], data, fields[a].offset, strides) for a in "xyz"
        ]
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"A cloud of {message.width}x{message.height} points of {message.point_step} bytes holds only "
            f"{len(data)} bytes. Check its driver."
        ) from None
    return usable_points(axes)


def check_cloud_limit(message: Any) -> None:
    if int(message.width) * int(message.height) > MOST_POINTS:
        raise InputError(
            f"A cloud has {message.width}x{message.height} points. The limit is {MOST_POINTS:,}. Thin it out."
        )


def usable_points(axes: Sequence[NDArray]) -> Floats:
    """Stack the arrays of x, y and z to the shape (point, 3), and drop invalid points."""
    with np.errstate(invalid="ignore"):  # Some NaNs signal when they are converted.
        points = np.stack(axes, axis=-1, dtype=float).reshape(-1, 3)
        return points[(np.abs(points) < FARTHEST_M).all(axis=1)]


def _planar(message: Any, frame: int, time_s: float, pose: Pose) -> Scan:
    """Decode a LaserScan by REP 117. Many drivers report a beam with no return as the maximum range."""
    if len(message.ranges) > MOST_BEAMS:
        raise InputError(f"A scan has {len(message.ranges):,} beams. The limit is {MOST_BEAMS:,}. Check its driver.")
    with np.errstate(invalid="ignore"):
        ranges = np.array(message.ranges, float)
    beams, increment = np.arange(len(ranges), dtype=np.float64), float(message.angle_increment)
    steps = max(len(ranges) - 1, 1)
    if not (abs(message.angle_min) < 2 * math.tau and FINEST_STEP_RAD < abs(increment) < 1.1 * math.tau / steps):
        raise InputError(
            f"A scan of {len(ranges)} beams has angle_min {message.angle_min:g} and angle_increment {increment:g}. "
            "They must be in radians, and span at most one turn."
        )
    if message.range_min >= (message.range_max if message.range_max > 0 else math.inf):
        raise InputError(
            f"A scan has range_min {message.range_min:g} and range_max {message.range_max:g}, which leave no reading. "
            "Check its driver."
        )
    ranges[np.isfinite(ranges) & ((ranges < message.range_min) | (ranges <= 0))] = np.nan
    ranges[ranges >= (message.range_max if 0 < message.range_max < FARTHEST_M else FARTHEST_M)] = np.inf
    beam_s = message.time_increment if abs(message.time_increment) * len(ranges) < LONGEST_SWEEP_S else 0.0
    return Scan(frame, time_s, pose, message.angle_min + increment * beams, ranges, float(beam_s) * beams)


def sliced_scan(points: Floats, frame: int, time_s: float, pose: Pose | None, settings: FusionSettings) -> Scan:
    """The nearest point in each direction, as a level laser at the sensor's place would see it."""
    low_m, high_m = settings.slice_low_m, settings.slice_high_m
    if low_m >= high_m:
        raise InputError(f"fusion.slice_low_m is {low_m:g}, which is not below fusion.slice_high_m, {high_m:g}.")
    if pose is None:
        # The road's height is not known, so the slice is centred on the sensor's own plane.
        pose, low_m, high_m = OWN_FRAME, (low_m - high_m) / 2, (high_m - low_m) / 2
    east, north, up = pose.rotation @ points.T
    heights_m, reaches_m = up + pose.origin[2], np.hypot(east, north)
    kept = (heights_m >= low_m) & (heights_m <= high_m) & (reaches_m > NEAREST_POINT_M)
    count = round(360 / settings.slice_step_deg)
    beams = np.rint((np.arctan2(north[kept], east[kept]) / math.tau + 0.5) * count).astype(int) % count
    ranges = np.full(count, np.inf)
    np.minimum.at(ranges, beams, reaches_m[kept])
    angles = (np.arange(count) / count - 0.5) * math.tau
    return Scan(frame, time_s, Pose(pose.position, NO_ROTATION), angles, ranges, np.zeros(count))
