"""Finds the transforms that place the camera in the world without giving a tf frame a second parent. It imports no
ROS.
"""

from collections.abc import Mapping
from typing import Any

from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.io.messages.static_transforms import (
    WORLD_FRAMES,
    Link,
    camera_links,
    chained,
    inverse,
    pose_in_world,
)


def missing_links(pose: Pose, world: str, link: str, optical: str, given: Mapping[str, Any]) -> list[Link]:
    """`pose` is the optical frame's in the world. `given` holds the input's transforms by their child frames."""
    lineage = lineage_of(optical, given)
    if lineage[-1] == lineage_of(world, given)[-1]:
        return []
    top_from_optical = pose_in_world(optical, given.values())
    if top_from_optical is None:
        if link == optical or link in given:
            return [Link(world, optical, pose)]
        return camera_links(pose, world, link, optical)
    top = next((frame for frame in lineage if frame in WORLD_FRAMES), lineage[-1])
    world_from_top = chained(pose, inverse(top_from_optical))
    if top in WORLD_FRAMES and world not in given:
        # A map is the root of the user's own tree, and stays so.
        return [Link(top, world, inverse(world_from_top))]
    return [] if top in given else [Link(world, top, world_from_top)]


def lineage_of(frame: str, given: Mapping[str, Any]) -> list[str]:
    """The frame, its parent, and so on to the root."""
    frames = [frame]
    while frames[-1] in given and (parent := given[frames[-1]].header.frame_id.lstrip("/")) not in frames:
        frames.append(parent)
    return frames
