"""Start the nodes: ros2 launch trafftrack_ros trafftrack.launch.py site:=site.yaml image:=/camera/image_raw"""

import atexit
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription
from trafftrack_ros.nodes.client.dds import fitted_to, shared_memory_variables
from trafftrack_ros.nodes.graph import ALL_NODES, BOXES, IMAGE, NODES, PACKAGE, PLAYER, POINTS, SCAN, camera_remappings

RVIZ_CONFIG = Path(__file__).parents[1] / "config" / "trafftrack.rviz"
SWITCH = ["true", "false", "True", "False"]
ARGUMENTS = (
    ("site", "", None, "The site file. camera_info and tf fill in what it omits."),
    ("params_file", "", None, "A ROS parameter file, such as an edited copy of config/parameters.yaml."),
    ("image", IMAGE, None, "The camera's images. Where nobody publishes it, its /compressed is used."),
    ("camera_info", "", None, "The camera's CameraInfo; by default beside the images."),
    ("scan", SCAN, None, "The laser's LaserScan."),
    ("points", POINTS, None, "A lidar's PointCloud2, used where nobody publishes scans."),
    ("detections", BOXES, None, "Your detector's vision_msgs/Detection2DArray."),
    ("detector", "", None, "A model for the tracking node to run: auto, an ONNX file or a Hugging Face name."),
    ("sensors", "", ["", "both", "camera", "laser"], "Those to use; by default all that publish."),
    ("namespace", "", None, "For a second site. It also goes before the names of the tf frames that the nodes make."),
    ("world_frame", "", None, "The frame in which the road is z = 0; by default world."),
    ("bag", "", None, "A ROS 1 or ROS 2 bag to play. If it has several cameras or lasers, name the topics as above."),
    ("rate", "1.0", None, "Times the bag's recorded speed."),
    ("loop", "false", SWITCH, "Play the bag again and again."),
    ("one_process", "false", SWITCH, "Run all nodes in one process, which saves memory and copying."),
    ("rviz", "false", SWITCH, "Open RViz."),
    ("use_sim_time", "", ["", *SWITCH], "Follow /clock; by default with a bag. Tracking itself goes by the stamps."),
)
RESPAWN_DELAY_S = 0.5


def start_nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    params_files = [_existing(given, "params_file")] if given["params_file"] else []
    clock = {"use_sim_time": given["use_sim_time"].lower() == "true" if given["use_sim_time"] else bool(given["bag"])}
    shared = _texts(site=_existing(given, "site"), sensors=given["sensors"], world_frame=given["world_frame"])
    placing: dict[str, Any] = {
        "namespace": given["namespace"].strip("/") or None,
        "remappings": [
            *camera_remappings(given["image"], given["camera_info"]),
            (SCAN, given["scan"]),
            (POINTS, given["points"]),
            (BOXES, given["detections"]),
        ],
        "additional_env": shared_memory_variables(os.environ),
    }
    ours = {"package": PACKAGE, "output": "screen", "on_exit": _end_if_refused, **placing}
    parameters = [*params_files, shared | _texts(detector=given["detector"]) | clock]
    lasting = {"parameters": parameters, "respawn": True, "respawn_delay": RESPAWN_DELAY_S}
    if given["one_process"].lower() == "true":
        nodes = [Node(executable=ALL_NODES, **lasting, **ours)]
    else:
        own = _profiles(placing["additional_env"])
        nodes = [Node(executable=name, **lasting, **ours | {"additional_env": each}) for name, each in own.items()]
    if given["bag"]:
        nodes.append(Node(executable=PLAYER.name, parameters=[_playing(given)], **ours))
    if given["rviz"].lower() == "true":
        arguments = ["-d", str(RVIZ_CONFIG), "-f", given["world_frame"] or "world"]
        nodes.append(Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=[clock], **placing))
    return nodes


def _profiles(variables: dict[str, str]) -> dict[str, dict[str, str]]:
    """Each node's variables. One that replaces a profile which the user has exported must never be left out."""
    folder = Path(tempfile.mkdtemp(prefix="trafftrack_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    exported = {name: value for name, value in variables.items() if os.environ.get(name)}
    return {node.name: exported | fitted_to(node, variables, folder) for node in NODES}


def _playing(given: dict[str, str]) -> dict[str, Any]:
    named = {key: given[key] for key in (IMAGE, SCAN, POINTS) if given[key] != key}
    topics = {"camera_topic": named.get(IMAGE, ""), "laser_topic": named.get(SCAN) or named.get(POINTS, "")}
    texts = _texts(bag=_existing(given, "bag"), sensors=given["sensors"], rate=given["rate"], **topics)
    return texts | {"loop": given["loop"].lower() == "true"}


def _texts(**values: str) -> dict[str, Any]:
    """Only the arguments that are given, so that the others may come from the parameter file."""
    return {name: ParameterValue(value, value_type=str) for name, value in values.items() if value}


def _existing(given: dict[str, str], argument: str) -> str:
    path = Path(given[argument]).expanduser().absolute()
    if given[argument] and not path.exists():
        raise RuntimeError(f"{argument}:={given[argument]} does not exist.")
    return str(path) if given[argument] else ""


def _end_if_refused(event: ProcessExited, context: LaunchContext) -> list[Shutdown]:
    """A node that was killed comes back. One that ended with an error has said why, and would only do so again."""
    refused = event.returncode > 0 and not context.is_shutdown
    return [Shutdown(reason=f"{event.process_name} ended with status {event.returncode}.")] * refused


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=value, choices=choices, description=text)
        for name, value, choices, text in ARGUMENTS
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start_nodes)])
