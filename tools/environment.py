"""The checkout's .venv: making it, running commands in it, and remembering which steps are done."""

import hashlib
import os
import shlex
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Iterable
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
