"""The sensors' frames, and their poses from /tf_static. Messages are duck-typed, so no ROS is needed."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.pose import Pose

LARGEST_NUMBER = 1e8
WORLD_FRAME, LINK_FRAME, OPTICAL_FRAME, LASER_FRAME = "world", "camera_link", "camera_optical_frame", "laser"
WORLD_FRAMES = (WORLD_FRAME, "map")
LINK_FROM_OPTICAL = Pose((0, 0, 0), (-0.5, 0.5, -0.5, 0.5))
"""REP 103: a body has x forward and z up, an optical frame z forward and y down."""


@dataclass(frozen=True)
class Link:
    parent: str
    child: str
    pose: Pose


def pose_in_world(frame: str, transforms: Iterable[Any]) -> Pose | None:
    """The pose of `frame` in `world` or `map`, or failing those in the root of its tree. None if nothing places it."""
    # ROS 1 often starts a frame's name with a slash, and not in every message.
    links = {link.child_frame_id.lstrip("/"): link for link in transforms}
    frame, pose = frame.lstrip("/"), None
    while frame in links and frame not in WORLD_FRAMES:
        link = links.pop(frame)
        shift, turn = link.transform.translation, link.transform.rotation
        numbers = shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
        if not all(abs(number) < LARGEST_NUMBER for number in numbers):
            raise InputError(
                f"The transform of '{frame}' holds {list(numbers)}. Correct it, or give the pose in a site file."
            )
        step = Pose(numbers[:3], numbers[3:])
        frame, pose = link.header.frame_id.lstrip("/"), step if pose is None else chained(step, pose)
    return pose


def camera_links(pose: Pose, world: str, link: str, optical: str) -> list[Link]:
    """Return the transforms from the world to the camera's body, and on to its optical frame, which has `pose`."""
    return [Link(world, link, chained(pose, inverse(LINK_FROM_OPTICAL))), Link(link, optical, LINK_FROM_OPTICAL)]


def chained(outer: Pose, inner: Pose) -> Pose:
    return Pose.from_matrix(outer.rotation @ inner.rotation, np.asarray(outer.rotation @ inner.origin + outer.origin))


def inverse(pose: Pose) -> Pose:
    return Pose.from_matrix(pose.rotation.T, -pose.rotation.T @ pose.origin)
