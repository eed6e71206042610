"""Render a street with a camera and a laser, and track it in a loop: ros2 launch trafftrack_ros demo.launch.py"""

import atexit
import shutil
import tempfile
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, LogInfo, OpaqueFunction
from launch.events.process import ProcessExited
from launch.launch_description_sources import PythonLaunchDescriptionSource

from launch import Action, LaunchContext, LaunchDescription


def render_scene(_: LaunchContext) -> list[Action]:
    folder = Path(tempfile.mkdtemp(prefix="trafftrack_demo_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)

    def start_nodes(event: ProcessExited, context: LaunchContext) -> list[Action]:
        source = PythonLaunchDescriptionSource(str(Path(__file__).with_name("trafftrack.launch.py")))
        arguments = {"bag": str(folder / "bag"), "site": str(folder / "site.yaml"), "loop": "true"}
        rendered = event.returncode == 0 and not context.is_shutdown
        return [IncludeLaunchDescription(source, launch_arguments=arguments.items())] * rendered

    # The python3 in PATH, as for the nodes: `ros2` itself may run outside the environment that has our libraries.
    command = ["python3", "-m", "trafftrack_ros", "simulate", "--out", str(folder)]
    return [
        LogInfo(msg="Rendering the scene, which takes some seconds."),
        ExecuteProcess(cmd=command, cwd=str(folder), name="simulate", on_exit=start_nodes),
    ]


def generate_launch_description() -> LaunchDescription:
    installed = str("rviz2" in get_packages_with_prefixes()).lower()
    rviz = DeclareLaunchArgument("rviz", default_value=installed, description="Open RViz; by default if installed.")
    return LaunchDescription([rviz, OpaqueFunction(function=render_scene)])
