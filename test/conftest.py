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

SLOW_FOLDERS = ("nodes", "scenarios", "calibration", "runs", "cli", "web")


def pytest_collection_modifyitems(items):
    """The slow files go first, so that no core is left alone with one of them at the end."""
    folders = {item: item.path.relative_to(Path(__file__).parent).parts[0] for item in items}
    items.sort(key=lambda item: (*SLOW_FOLDERS, folders[item]).index(folders[item]))


@pytest.fixture(scope="module")
def browser():
    with running_chromium() as chromium:
        yield chromium
