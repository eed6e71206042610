"""Start the nodes: ros2 launch trafftrack_ros trafftrack.launch.py site:=site.yaml image:=/camera/image_raw"""

import os
from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription
from trafftrack_ros.nodes.dds import shared_memory_variables
from trafftrack_ros.nodes.graph import IMAGE, NODES, PACKAGE, POINTS, SCAN, camera_remappings

ARGUMENTS = (
    ("site", "", "The site file. camera_info and /tf_static fill in what it omits."),
    ("params_file", "", "A ROS parameter file, such as an edited copy of config/parameters.yaml."),
    ("image", IMAGE, "The camera's pictures. Where nobody publishes it, its /compressed is used."),
    ("camera_info", "", "The camera's CameraInfo; by default beside the pictures."),
    ("scan", SCAN, "The laser's LaserScan."),
    ("points", POINTS, "A lidar's PointCloud2, used where nobody publishes scans."),
    ("namespace", "", "For a second site. It also goes before the names of the tf frames that the nodes make."),
    ("use_sim_time", "false", "Follow /clock. Tracking itself goes by the pictures' stamps."),
)


def start_nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    namespace = given["namespace"].strip("/")
    overrides = {"use_sim_time": given["use_sim_time"].lower() == "true"}
    if given["site"]:
        overrides["site"] = ParameterValue(str(Path(given["site"]).expanduser().absolute()), value_type=str)
    if namespace:
        overrides["frame_prefix"] = ParameterValue(f"{namespace}/", value_type=str)
    return [
        Node(
            package=PACKAGE,
            executable=node.name,
            namespace=namespace or None,
            parameters=[*filter(None, [given["params_file"]]), overrides],
            remappings=[
                *camera_remappings(given["image"], given["camera_info"]),
                (SCAN, given["scan"]),
                (POINTS, given["points"]),
            ],
            additional_env=shared_memory_variables(os.environ),
            output="screen",
        )
        for node in NODES
    ]


def generate_launch_description() -> LaunchDescription:
    declared = [DeclareLaunchArgument(name, default_value=value, description=text) for name, value, text in ARGUMENTS]
    return LaunchDescription([*declared, OpaqueFunction(function=start_nodes)])
