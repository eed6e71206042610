"""The nodes' parameters that concern ROS and no stage. They are declared as the settings are, and import no ROS."""

from typing import Literal

from pydantic import Field

from trafftrack_ros.settings import Section


class NodeOptions(Section):
    queue_size: int = Field(5, ge=1, le=1000, description="Inputs that may wait. Beyond it the oldest is dropped.")


class SegmentationOptions(NodeOptions):
    site: str = Field("", description="The site file. camera_info and /tf_static fill in what it omits.")
    reliability: Literal["auto", "reliable", "best_effort"] = Field(
        "auto", description="Of the picture subscription; auto follows the camera."
    )
    world_frame: str = Field("world", min_length=1, description="The frame in which the road is z = 0.")
    frame_prefix: str = Field("", description="Put before the names of the frames that this node makes.")
    publish_tf: bool = Field(True, description="Place the camera in tf, unless the input's tf does.")


class TrackingOptions(NodeOptions):
    frame_prefix: str = Field("", description="Put before the names of the frames that this node makes.")
    publish_tf: bool = Field(True, description="Publish a frame for each vehicle.")


OPTIONS: dict[str, type[NodeOptions]] = {
    "segmentation": SegmentationOptions,
    "initialization": NodeOptions,
    "tracking": TrackingOptions,
}
