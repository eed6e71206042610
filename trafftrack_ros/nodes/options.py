"""The nodes' parameters that concern ROS and no stage. They are declared as the settings are, and import no ROS."""

from typing import Literal

from pydantic import Field

from trafftrack_ros.settings import Section


class NodeOptions(Section):
    queue_size: int = Field(5, ge=1, le=1000, description="Inputs that may wait. Beyond it the oldest is dropped.")


class SensorOptions(NodeOptions):
    site: str = Field("", description="The site file. camera_info and /tf_static fill in what it omits.")
    world_frame: str = Field("world", min_length=1, description="The frame in which the road is z = 0.")
    frame_prefix: str = Field("", description="Put before the names of the frames that this node makes.")
    publish_tf: bool = Field(True, description="Place the camera in tf, unless the input's tf does.")


class SegmentationOptions(SensorOptions):
    reliability: Literal["auto", "reliable", "best_effort"] = Field(
        "auto", description="Of the picture subscription; auto follows the camera."
    )
    estimated_site: str = Field("", description="A new file for the site that the traffic gives, where none is known.")
    pixels: bool = Field(False, description="Ignore any calibration, so that contours are tracked in pixels.")
    patience_s: float = Field(
        2,
        ge=0,
        le=3600,
        description="How long pictures wait for camera_info and /tf_static. Then contours are tracked.",
    )


class FusionOptions(SensorOptions):
    queue_size: int = Field(100, ge=1, le=1000, description="Inputs that may wait. Beyond it the oldest is dropped.")
    publish_tf: bool = Field(True, description="Publish a frame for each vehicle, and the laser's unless tf has it.")
    sensors: Literal["camera", "laser", "both"] = Field("both", description="Those to use, as far as they publish.")


OPTIONS: dict[str, type[NodeOptions]] = {
    "segmentation": SegmentationOptions,
    "initialization": NodeOptions,
    "tracking": NodeOptions,
    "fusion": FusionOptions,
}
