"""`make setup`: bring .venv up to date. It runs on the bare standard library, and repeats only what has changed."""

import argparse
import shlex
import sys
from concurrent.futures import ThreadPoolExecutor

from environment import PYTHON, ROOT, SYSTEM_ROS, VENV, StepError, create_venv, pip_install, run, site_packages, step
from ros_steps import set_up_ros

IMPORTING_MODULES = "cli.main", "runs.track.run", "runs.calibrate.run", "io.bag.reader", "detection.onnx_model"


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


def compile_kernels() -> None:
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
