"""The one table of nodes and topics, from which the launch file and `live` start the graph. It imports no ROS."""

from dataclasses import dataclass

PACKAGE = "trafftrack_ros"

IMAGE = "image"
CAMERA_INFO = "camera_info"
SCAN = "scan"
POINTS = "points"
BOXES = "detections_2d"
"""The input from the user's detector. DETECTIONS is our output."""
FOREGROUND = "foreground"
HYPOTHESES = "hypotheses"
CAMERA_VEHICLES = "camera/vehicles"
VEHICLES = "vehicles"
CAMERA_CONFIDENCES = "camera/confidences"
CONFIDENCES = "confidences"
CROSSINGS = "crossings"
EVENTS = "events"
DETECTIONS = "detections"
CALIBRATION = "camera/calibration"
VEHICLE_MARKERS = "markers/vehicles"
SITE_MARKERS = "markers/site"
LASER_MARKERS = "markers/laser"
OVERLAY = "overlay"
LAST_IDS = "last_ids"
RESET = "reset"
"""The reset service, which reaches all nodes through the topic RESETS."""
RESETS = "resets"
DIAGNOSTICS = "/diagnostics"
CLOCK = "/clock"
TF = "/tf"
TF_STATIC = "/tf_static"


@dataclass(frozen=True)
class NodeEntry:
    name: str
    """Also the name of its executable, and of its module here."""
    class_name: str
    subscribes: tuple[str, ...]
    """The topics that bring the node its work, to which it always subscribes."""
    publishes: tuple[str, ...]
    niceness: int = 0
    """On a small computer, nodes that only read `vehicles` yield the processor to those that compute it."""
    segment_mib: int = 0
    """The shared memory that it needs for what it sends, if Fast DDS's default is too little. All of it is resident."""


NODES = (
    NodeEntry("segmentation", "SegmentationNode", (IMAGE, CAMERA_INFO, CAMERA_VEHICLES), (FOREGROUND,), 0, 32),
    NodeEntry("initialization", "InitializationNode", (FOREGROUND, CAMERA_VEHICLES), (HYPOTHESES,)),
    NodeEntry("tracking", "TrackingNode", (FOREGROUND, HYPOTHESES), (CAMERA_VEHICLES, CAMERA_CONFIDENCES)),
    NodeEntry("fusion", "FusionNode", (SCAN, POINTS, CAMERA_VEHICLES, CAMERA_CONFIDENCES), (VEHICLES, CONFIDENCES)),
    NodeEntry("traffic", "TrafficNode", (VEHICLES,), (CROSSINGS, EVENTS), niceness=10),
    NodeEntry("views", "ViewsNode", (), (VEHICLE_MARKERS,), niceness=10, segment_mib=16),
)
PLAYER = NodeEntry("player", "PlayerNode", (), (IMAGE, CAMERA_INFO, SCAN, POINTS))
"""It stands in for the sensors, when a launch is given a bag."""
ALL_NODES = "all_nodes"
"""The executable that runs NODES in one process."""
RECORDER = "recorder"
"""The node of `trafftrack live` itself."""


def camera_remappings(image_topic: str, camera_info_topic: str = "") -> list[tuple[str, str]]:
    """Connect the graph to a camera. As in image_transport, camera_info lies beside the images unless it is named."""
    base = image_topic.removesuffix("/compressed")
    folder, slash, _ = base.rpartition("/")
    return [(IMAGE, base), (CAMERA_INFO, camera_info_topic or f"{folder}{slash}{CAMERA_INFO}")]
