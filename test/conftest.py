import os
from pathlib import Path

# Tests run side by side, one a core, and waiting worker threads would only spin. This precedes the libraries' import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # Some tests import ONNX Runtime before the product does.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # Humble always checks a field's type. Child processes inherit this.

import pytest
from chromium import running_chromium

pytest.register_assert_rewrite("scene_runs")

SLOW = (
    "nodes/live",
    "nodes/sensors",
    "nodes/test_deployment.py",
    "nodes/test_detector.py",
    "nodes/test_outputs.py",
    "nodes/test_running_nodes.py",
    "scenarios",
    "calibration/traffic",
    "benchmarks",
    "runs/test_batch.py",
    "runs/test_resume.py",
    "runs/test_uncalibrated_runs.py",
    "cli/test_demo.py",
)
"""The tests here get the marker `slow`. `make test` leaves them out, and `make slow` runs them."""
FIRST_FOLDERS = ("nodes", "scenarios", "calibration", "runs", "cli", "web")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: tracks whole scenes or runs nodes for long; run by `make slow`")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the slow tests, and run the longest files first, so that no core is left alone with one at the end."""
    paths = {item: item.path.relative_to(Path(__file__).parent) for item in items}
    for item, path in paths.items():
        if any(path.is_relative_to(slow) for slow in SLOW):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: (*FIRST_FOLDERS, paths[item].parts[0]).index(paths[item].parts[0]))


@pytest.fixture(scope="module")
def browser():
    with running_chromium() as chromium:
        yield chromium
