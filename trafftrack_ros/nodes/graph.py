"""The one table of nodes and topics, from which the launch file and `live` start the graph. It imports no ROS."""

from dataclasses import dataclass

PACKAGE = "trafftrack_ros"

IMAGE = "image"
CAMERA_INFO = "camera_info"
SCAN = "scan"
POINTS = "points"
FOREGROUND = "foreground"
HYPOTHESES = "hypotheses"
CAMERA_VEHICLES = "camera/vehicles"
VEHICLES = "vehicles"
TF = "/tf"
TF_STATIC = "/tf_static"


@dataclass(frozen=True)
class NodeEntry:
    name: str
    """Also the name of its executable, of its module here, and of its section in the settings."""
    class_name: str
    subscribes: tuple[str, ...]
    publishes: tuple[str, ...]


NODES = (
    NodeEntry("segmentation", "SegmentationNode", (IMAGE, CAMERA_INFO, CAMERA_VEHICLES), (FOREGROUND,)),
    NodeEntry("initialization", "InitializationNode", (FOREGROUND, CAMERA_VEHICLES), (HYPOTHESES,)),
    NodeEntry("tracking", "TrackingNode", (FOREGROUND, HYPOTHESES), (CAMERA_VEHICLES,)),
    NodeEntry("fusion", "FusionNode", (SCAN, POINTS, FOREGROUND, CAMERA_VEHICLES), (VEHICLES,)),
)


def camera_remappings(image_topic: str, camera_info_topic: str = "") -> list[tuple[str, str]]:
    """Connect the graph to a camera. As in image_transport, camera_info lies beside the pictures unless it is named."""
    base = image_topic.removesuffix("/compressed")
    folder, slash, _ = base.rpartition("/")
    return [(IMAGE, base), (CAMERA_INFO, camera_info_topic or f"{folder}{slash}{CAMERA_INFO}")]
