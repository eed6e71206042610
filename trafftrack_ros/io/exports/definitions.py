"""The messages of msg/ that a bag needs. pip installs no msg/, so they are repeated here. A test keeps them equal."""

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

DEFINITIONS = {
    "Motion": """
        uint8 X=0
        uint8 Y=1
        uint8 YAW=2
        uint8 SPEED=3
        uint8 CURVATURE=4
        uint8 ACCELERATION=5
        float64[6] state
        float64[36] covariance
    """,
    "VehicleState": """
        uint64 id
        builtin_interfaces/Time stamp
        string vehicle_class
        string child_frame_id
        geometry_msgs/PoseWithCovariance pose
        geometry_msgs/TwistWithCovariance twist
        float64 steering_angle
        Motion motion
        geometry_msgs/Vector3 size
        float64[12] shape
        float64 visible
        string[] sensors
        float64[<=4] box_px
        float64[<=24] contour_px
    """,
    "VehicleStateArray": """
        std_msgs/Header header
        uint64 frame
        bool pictured
        VehicleState[] vehicles
        float64[6] sway
    """,
    "Confidences": """
        std_msgs/Header header
        uint64[] ids
        float64[] confidences
    """,
}


def typestore() -> Typestore:
    """Jazzy's standard types. Those that the export uses are the same in Humble."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, text in DEFINITIONS.items():
        store.register(get_types_from_msg(text, f"trafftrack_ros/msg/{name}"))
    return store
