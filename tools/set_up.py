"""`make setup`: bring .venv up to date. It runs on the bare standard library, and repeats only what has changed."""

import argparse
import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
STAMPS = VENV / "stamps"
LOG = VENV / "setup.log"
ROS_VARIABLES = ("ROS_DISTRO", "ROS_VERSION", "ROS_PYTHON_VERSION")
ROS_PATHS = ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH", "LD_LIBRARY_PATH", "PYTHONPATH")
SYSTEM_ROS = VENV / "system_ros.sh"
"""Exists if .venv was made under a sourced ROS, and holds the variables that find it again."""

IMPORTING_MODULES = "cli.main", "cli.offline_run", "cli.calibration_run", "io.bag", "detection.onnx_model"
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


class StepError(Exception):
    pass


def in_venv(*command: object) -> subprocess.CompletedProcess[str]:
    script = f'. {shlex.quote(str(VENV / "environment.sh"))} && exec "$@"'
    # The options and variables of the calling make are not meant for the one that CMake starts.
    environment = {name: value for name, value in os.environ.items() if name not in ("MAKEFLAGS", "MFLAGS")}
    arguments = ["sh", "-c", script, "sh", *map(str, command)]
    return subprocess.run(
        arguments, cwd=VENV, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )


def run(*command: object) -> str:
    done = in_venv(*command)
    with LOG.open("a") as log:
        log.write(f"$ {shlex.join(map(str, command))}\n{done.stdout}\n")
    if done.returncode:
        raise StepError("\n".join([*done.stdout.splitlines()[-12:], f"The whole output is in {LOG}."]))
    return done.stdout


def pip_install(*arguments: object) -> None:
    run(PYTHON, "-m", "pip", "install", "--disable-pip-version-check", *arguments)


def step(title: str, inputs: Iterable[Path], action: Callable[[], None]) -> None:
    """Do `action`, unless it has succeeded before on the same inputs."""
    digest = hashlib.sha256()
    for path in sorted(inputs):
        digest.update(bytes(path) + path.read_bytes())
    stamp = STAMPS / action.__name__
    if stamp.exists() and stamp.read_text() == digest.hexdigest():
        return
    print(f"{title} ...", flush=True)
    stamp.unlink(missing_ok=True)
    action()
    stamp.write_text(digest.hexdigest())


def ros_is_sourced() -> bool:
    """Whether the shell holds a ROS 2, other than the one in .venv, that this Python can import."""
    if not os.environ.get("ROS_DISTRO") or Path(sys.prefix) == VENV:
        return False
    return subprocess.run([sys.executable, "-c", "import rclpy"], capture_output=True).returncode == 0


def prepend(name: str, value: object) -> str:
    return f'export {name}={shlex.quote(str(value))}"${{{name}:+:${name}}}"\n'


def create_venv() -> None:
    sourced, home = ros_is_sourced(), STAMPS / "home"
    # A virtual environment holds absolute paths, so a moved or copied checkout needs a new one.
    usable = home.exists() and home.read_text() == str(VENV) and PYTHON.exists()
    if usable and (SYSTEM_ROS.exists() or not sourced):
        return
    if not (3, 10) <= sys.version_info[:2] <= (3, 12):
        print(f"Python {sysconfig.get_python_version()} is untested. `make PYTHON=python3.12` chooses another.")
    print(f"Creating .venv{' on the sourced ROS 2' if sourced else ''} ...", flush=True)
    if subprocess.run(
        [sys.executable, "-m", "venv", "--clear", *["--system-site-packages"] * sourced, VENV]
    ).returncode:
        raise StepError("Python could not make a virtual environment. On Debian and Ubuntu, install python3-venv.")
    script = ""
    if sourced:
        lines = [f"export {name}={shlex.quote(os.environ[name])}\n" for name in ROS_VARIABLES if name in os.environ]
        lines += [prepend(name, os.environ[name]) for name in ROS_PATHS if os.environ.get(name)]
        SYSTEM_ROS.write_text("".join(lines))
        script = f". {shlex.quote(str(SYSTEM_ROS))}\n" + prepend("LD_LIBRARY_PATH", VENV / "lib")
    script += prepend("AMENT_PREFIX_PATH", VENV) + prepend("CMAKE_PREFIX_PATH", VENV) + prepend("PATH", VENV / "bin")
    (VENV / "environment.sh").write_text(script)
    (VENV / "COLCON_IGNORE").touch()
    STAMPS.mkdir()
    home.write_text(str(VENV))


def site_packages() -> Path:
    return next(VENV.glob("lib/python3*/site-packages"))


def install_package(extras: str, *options: str) -> None:
    # The pinned NumPy needs Python 3.11.
    pinned = not SYSTEM_ROS.exists() and site_packages().parent.name in ("python3.11", "python3.12")
    constraints = ["--constraint", ROOT / "requirements" / "constraints.txt"] if pinned else []
    # A system ROS keeps the NumPy that it was built for. Unasked, pip would replace it to suit the newest OpenCV.
    if SYSTEM_ROS.exists() and run(PYTHON, "-c", "import numpy; print(numpy.__version__)").startswith("1."):
        constraints.append("numpy<2")
    # In the default editable mode, the generated messages in site-packages would hide the checkout.
    pip_install(*options, *constraints, "--config-settings", "editable_mode=compat", "--editable", f"{ROOT}{extras}")


def install_libraries() -> None:
    pip_install("pip>=23.1")
    install_package("[onnx]", "--no-compile")  # Compiling all their modules would take longest. See compile_kernels.


def install_tools() -> None:
    install_package("[dev,batch]", "--no-compile")  # Few of their modules are ever imported.
    # TrackEval asks for opencv-python, which would overwrite the headless build with one that needs a desktop.
    pip_install("--no-deps", "trackeval==1.3.0")
    if SYSTEM_ROS.exists():
        source = f". {shlex.quote(str(VENV / 'environment.sh'))}"
        (VENV / "bin" / "trafftrack").write_text(f'#!/bin/sh\n{source}\nexec python -m trafftrack_ros "$@"\n')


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


def compile_kernels() -> None:
    # Numba notices a change in a kernel's own file only, not in the kernels and constants that it takes from others.
    for cache in (ROOT / "trafftrack_ros").rglob("*.nb[ci]"):
        cache.unlink()
    run(PYTHON, "-m", "compileall", "-q", ROOT / "trafftrack_ros")  # PYTHONDONTWRITEBYTECODE would slow every start.
    # From the checkout itself, as pip may be replacing its link to it at this moment.
    caching = "env", f"PYTHONPATH={ROOT}", "PYTHONDONTWRITEBYTECODE=", PYTHON
    run(*caching, "-m", "trafftrack_ros.warm_up")
    # Which leaves the byte code of the libraries' modules that the commands use.
    run(*caching, "-c", "; ".join(f"import trafftrack_ros.{name}" for name in IMPORTING_MODULES))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--require-ros", action="store_true", help="fail where ROS 2 cannot be had")
    require_ros = parser.parse_args().require_ros
    create_venv()
    pins = [ROOT / "pyproject.toml", ROOT / "requirements" / "constraints.txt"]
    step("Installing the Python libraries", pins, install_libraries)
    with ThreadPoolExecutor(1) as beside:
        kernels = beside.submit(step, "Compiling the kernels", (ROOT / "trafftrack_ros").rglob("*.py"), compile_kernels)
        step("Installing the tools", pins, install_tools)
        try:
            set_up_ros()
        except StepError as error:
            if require_ros:
                raise
            print(f"{error}\nROS 2 could not be set up here. Everything but `live` and the nodes works without it.")
        kernels.result()


if __name__ == "__main__":
    try:
        main()
    except StepError as error:
        sys.exit(f"{error}\nThe set-up failed.")
