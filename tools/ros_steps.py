"""ROS 2 in .venv: the wheels, unless a ROS is sourced, and the messages that have to be built."""

import os
import re
import shutil
import tempfile
from pathlib import Path

from environment import PYTHON, ROOT, SYSTEM_ROS, VENV, StepError, in_venv, pip_install, run, site_packages, step

TF2_MSGS = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "package.xml": """<package format="3">
  <name>tf2_msgs</name><version>0.0.0</version><description>TFMessage alone</description>
  <maintainer email="generated@example.org">generated</maintainer><license>Apache-2.0</license>
  <depend>geometry_msgs</depend><member_of_group>rosidl_interface_packages</member_of_group>
</package>
""",
    "CMakeLists.txt": """cmake_minimum_required(VERSION 3.16)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
}
"""The wheels lack tf2_msgs. A message of the same name and field is the same on the wire."""


def install_ros_wheels() -> None:
    pip_install("--no-deps", "--requirement", ROOT / "requirements" / "ros.txt")
    pip_install("setuptools<80")  # The message generator installs its Python package through it.
    ask = "import numpy, sysconfig; print(sysconfig.get_path('include')); print(numpy.get_include())"
    python_headers, numpy_headers = run(PYTHON, "-c", ask).splitlines()[-2:]
    # The wheels' CMake files name the header folders of the machine that built them.
    for path in (VENV / "share").rglob("*.cmake"):
        text = path.read_text()
        if "/opt/python/" in text:
            text = re.sub(r'/opt/python/[^;"]*/numpy/[^;"]*', lambda _: numpy_headers, text)
            path.write_text(re.sub(r'/opt/python/[^/]*/include/[^;"]*', lambda _: python_headers, text))


def build_package(source: Path, *options: str) -> None:
    if not shutil.which("c++") or not shutil.which("make"):
        raise StepError("Building ROS messages needs a C++ compiler. On Debian and Ubuntu, install build-essential.")
    if in_venv("cmake", "--version").returncode:
        pip_install("cmake<4")
    with tempfile.TemporaryDirectory() as build:
        options += (f"-DCMAKE_INSTALL_PREFIX={VENV}", f"-DPython3_EXECUTABLE={PYTHON}", "-DBUILD_TESTING=OFF")
        run("cmake", "-S", source, "-B", build, *options)
        run("cmake", "--build", build, "--parallel", os.cpu_count() or 1, "--target", "install")


def build_tf_message() -> None:
    if in_venv(PYTHON, "-c", "import tf2_msgs.msg").returncode == 0:
        return
    with tempfile.TemporaryDirectory() as folder:
        for name, text in TF2_MSGS.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_text(text)
        build_package(Path(folder))


def build_messages() -> None:
    generated = site_packages() / "trafftrack_ros"
    shutil.rmtree(generated, ignore_errors=True)
    try:
        build_package(ROOT, "-DMESSAGES_ONLY=ON", f"-DPYTHON_INSTALL_DIR={site_packages().relative_to(VENV)}")
    finally:
        # Without this file the folder does not hide the checkout's package, which takes it into its own path.
        (generated / "__init__.py").unlink(missing_ok=True)
        for egg_info in site_packages().glob("trafftrack_ros-*.egg-info"):
            shutil.rmtree(egg_info)
    run(PYTHON, "-c", "import rclpy, trafftrack_ros.msg")


def set_up_ros() -> None:
    wheels = [ROOT / "requirements" / "ros.txt"]
    if not SYSTEM_ROS.exists():
        step("Installing ROS 2 Jazzy", wheels, install_ros_wheels)
    step("Building the tf message", wheels, build_tf_message)
    step("Building the messages", [*wheels, ROOT / "CMakeLists.txt", *ROOT.glob("msg/*.msg")], build_messages)
