"""Times, poses, lenses, images and scans as ROS's own messages."""

import array
import math
from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs import msg as geometry
from numpy.typing import NDArray
from sensor_msgs.msg import CameraInfo, Image, LaserScan
from std_msgs.msg import Header

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Picture, Scan
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose

NANOSECONDS = 10**9


def to_stamp(time_s: float) -> Time:
    whole = math.floor(time_s)
    carry, nanosec = divmod(round((time_s - whole) * NANOSECONDS), NANOSECONDS)
    return Time(sec=whole + carry, nanosec=nanosec)


def from_stamp(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec / NANOSECONDS


def to_pose(pose: Pose) -> geometry.Pose:
    (x, y, z), (qx, qy, qz, qw) = as_floats(pose.position), as_floats(pose.orientation)
    return geometry.Pose(
        position=geometry.Point(x=x, y=y, z=z), orientation=geometry.Quaternion(x=qx, y=qy, z=qz, w=qw)
    )


def from_pose(message: geometry.Pose) -> Pose:
    place, turn = message.position, message.orientation
    return Pose((place.x, place.y, place.z), (turn.x, turn.y, turn.z, turn.w))


def to_transform(pose: geometry.Pose, header: Header, child_frame: str) -> geometry.TransformStamped:
    translation = geometry.Vector3(x=pose.position.x, y=pose.position.y, z=pose.position.z)
    transform = geometry.Transform(translation=translation, rotation=pose.orientation)
    return geometry.TransformStamped(header=header, child_frame_id=child_frame, transform=transform)


def to_camera_info(lens: Lens) -> CameraInfo:
    intrinsics = np.array([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]])
    return CameraInfo(
        width=int(lens.width),
        height=int(lens.height),
        distortion_model=lens.model,
        d=as_floats(lens.distortion),
        k=as_floats(intrinsics),
        r=as_floats(np.eye(3)),
        p=as_floats(intrinsics @ np.eye(3, 4)),
    )


def to_image(image: Picture, header: Header) -> Image:
    height, width = image.bgr.shape[:2]
    return Image(header=header, height=height, width=width, encoding="bgr8", step=3 * width, data=as_array(image.bgr))


def to_laser_scan(scan: Scan, header: Header) -> LaserScan:
    """Its beams must be evenly spaced. What was out of range has been marked so already."""
    steps = max(len(scan.ranges_m) - 1, 1)
    first, last = (float(scan.angles_rad[k]) for k in (0, -1))
    return LaserScan(
        header=header,
        angle_min=first,
        angle_max=last,
        angle_increment=(last - first) / steps,
        time_increment=float(scan.delays_s[-1]) / steps,
        range_max=1e6,
        ranges=array.array("f", scan.ranges_m),
    )


def as_floats(values: Floats | Sequence[float]) -> list[float]:
    """Python's own floats: on Humble a message refuses NumPy's."""
    return np.asarray(values, float).ravel().tolist()


def as_array(values: NDArray) -> array.array:
    """A message takes an array.array as it is, and checks anything else one element at a time."""
    return array.array(values.dtype.char, values.tobytes())
