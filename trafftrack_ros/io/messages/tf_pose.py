"""Decides whether tf gives a sensor's pose over the road. A driver's internal transforms do not."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.io.messages.static_transforms import WORLD_FRAMES, pose_in_world

HOUSING_M = 0.2
"""A transform shorter than this lies within a sensor's housing or mount."""
RIG_M = 1.0
"""A camera lower than this over a frame other than the world is mounted on a rig or a robot."""
HIGHEST_MAST_M = 15.0


@dataclass(frozen=True)
class TfPose:
    pose: Pose | None = None
    root: str = ""
    """The frame that the pose is in."""
    doubt: str = ""
    """A warning for the user: why tf's pose is not used, or why it may be wrong."""


def camera_pose(frame: str, transforms: Collection[Any], world: str = WORLD_FRAMES[0]) -> TfPose:
    if (pose := pose_in_world(frame, transforms)) is None:
        return TfPose()
    root, height_m = _root(frame, transforms), pose.position[2]
    found = f"tf puts the camera at z = {height_m:.4g} m in '{root}'"
    if height_m < (HOUSING_M if root in (world, *WORLD_FRAMES) else RIG_M):
        return TfPose(
            doubt=f"{found}, as a driver's own link does. That is no pose over the road, and is not used. "
            "Publish one from a frame whose z = 0 is the road, or give it in a site file."
        )
    # Any other frame was made for another purpose, and its z may be an altitude.
    if height_m > HIGHEST_MAST_M and root != world:
        return TfPose(
            pose,
            root,
            f"{found}, which is higher than a mast. The road is taken to be at z = 0. If it lies higher, all sizes "
            "and speeds are too large: give the camera's pose, with its height over the road, in a site file.",
        )
    return TfPose(pose, root)


def laser_pose(
    frame: str, transforms: Collection[Any], lone_scanner: bool, world: str = WORLD_FRAMES[0], camera_root: str = ""
) -> TfPose:
    """Return the laser's pose.

    A `lone_scanner` is a planar laser with no camera, which may stand at the world's origin.
    """
    if (pose := pose_in_world(frame, transforms)) is None:
        return TfPose()
    root = _root(frame, transforms)
    in_world = root in (world, *WORLD_FRAMES)
    if (reach_m := math.hypot(*pose.position)) < HOUSING_M and not (lone_scanner and in_world):
        return TfPose(
            doubt=f"tf puts the laser {reach_m:.2g} m from the origin of '{root}', as a driver's own link does. "
            "That is no pose over the road, and is not used."
        )
    if not in_world and camera_root not in ("", root):
        return TfPose(
            doubt=f"tf does not join the laser's '{root}' to the camera's '{camera_root}', so it has no pose."
        )
    return TfPose(pose, root)


def _root(frame: str, transforms: Collection[Any]) -> str:
    parents = {link.child_frame_id.lstrip("/"): link.header.frame_id.lstrip("/") for link in transforms}
    frame = frame.lstrip("/")
    while frame in parents and frame not in WORLD_FRAMES:
        frame = parents.pop(frame)
    return frame
