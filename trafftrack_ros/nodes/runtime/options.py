"""The nodes' parameters that concern ROS and no stage. They are declared as the settings are, and import no ROS."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.settings import Section

Sensors = Literal["camera", "laser", "both"]
Reliability = Literal["auto", "reliable", "best_effort"]


class NodeOptions(Section):
    queue_size: int = Field(5, ge=1, le=1000, description="Inputs that may wait. Beyond it the oldest are dropped.")
    silence_s: float = Field(5, ge=0, le=3600, description="An input that is silent for this long is logged; 0: never.")


class SiteOptions(NodeOptions):
    site: str = Field("", description="The site file. camera_info and tf fill in what it omits.")
    world_frame: str = Field("world", min_length=1, description="The frame in which the road is z = 0.")

    def given_site(self) -> Site:
        return read_site(Path(self.site).expanduser()) if self.site else Site()


class SensorOptions(SiteOptions):
    frame_prefix: str = Field("", description="Before the frames that this node makes; by default its namespace.")
    publish_tf: bool = Field(True, description="Place the camera in tf, unless the input's tf does.")

    def prefix_in(self, namespace: str) -> str:
        return self.frame_prefix or f"{namespace.strip('/')}/".lstrip("/")


class SegmentationOptions(SensorOptions):
    reliability: Reliability = Field("auto", description="Of the image subscription; auto follows the camera.")
    estimated_site: str = Field("", description="A new file for the site that the traffic gives, where none is known.")
    pixels: bool = Field(False, description="Ignore any calibration, so that contours are tracked in pixels.")
    patience_s: float = Field(
        2, ge=0, le=3600, description="How long images wait for camera_info and tf. Then contours are tracked."
    )


class TrackingOptions(NodeOptions):
    detector: str = Field("", description="A model to run on key frames: auto, an ONNX file or a Hugging Face name.")
    wait_for_detector: bool = Field(False, description="Hold each key frame until its boxes are found, for a replay.")
    reliability: Reliability = Field("auto", description="Of the detector's image subscription.")


class FusionOptions(SensorOptions):
    queue_size: int = Field(100, ge=1, le=1000, description="Inputs that may wait. Beyond it the oldest are dropped.")
    publish_tf: bool = Field(True, description="Publish a frame for each vehicle, and the laser's unless tf has it.")
    sensors: Sensors = Field("both", description="Those to use, as far as they publish.")
    vehicle_frames: int = Field(
        1000, ge=0, le=10**6, description="After so many vehicles the names of their tf frames come round; 0: never."
    )


class ViewsOptions(SiteOptions):
    colour_by: Literal["class", "speed", "id"] = Field("class", description="What the vehicle models' colour shows.")
    rate_hz: float = Field(10, gt=0, le=100, description="The most markers and overlay images in a second of data.")


class TrafficOptions(SiteOptions):
    queue_size: int = Field(100, ge=1, le=1000, description="Inputs that may wait. Beyond it the oldest are dropped.")
    sensors: Sensors = Field("both", description="Those in use, for the warning about lines that none of them sees.")


class PlayerOptions(Section):
    bag: str = Field("", description="A ROS 1 or ROS 2 bag.")
    rate: float = Field(1, ge=0.01, le=100, description="Times the recorded speed.")
    loop: bool = Field(False, description="Start again at the end.")
    sensors: Sensors = Field("both", description="Those to play, as far as the bag has them.")
    camera_topic: str = Field("", description="The images' topic, in a bag with several.")
    laser_topic: str = Field("", description="The scans' or clouds' topic, in a bag with several.")


OPTIONS: dict[str, type[Section]] = {
    "segmentation": SegmentationOptions,
    "initialization": NodeOptions,
    "tracking": TrackingOptions,
    "fusion": FusionOptions,
    "traffic": TrafficOptions,
    "views": ViewsOptions,
    "player": PlayerOptions,
}
CHANGEABLE_OPTIONS = ("colour_by", "rate_hz")
"""The options that can change at run time. The others define a node's connections, and are read only at its start."""

SECTIONS: dict[str, dict[str, str]] = {
    "segmentation": {"": "segmentation", "calibration.": "calibration"},
    "initialization": {"": "initialization"},
    "tracking": {"": "tracking", "contours.": "contours", "calibration.": "calibration", "detection.": "detection"},
    "fusion": {"": "fusion"},
    "traffic": {"": "traffic"},
    "views": {},
    "player": {},
}
"""The sections of the settings that each node has as parameters, by the prefix of their names."""
