"""`trafftrack live` on a bag with scans, through all four real nodes."""

import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

from played_scene import SCENE

from trafftrack_ros.evaluation.scoring import score_files
from trafftrack_ros.simulation.scene_folder import write_scene


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    write_scene(replace(SCENE, duration_s=3.5), folder)
    return folder


@pytest.mark.parametrize(("options", "sensors"), [([], "camera laser"), (["--sensors", "laser"], "laser")])
def test_vehicles_are_published_with_the_laser_alone_or_both(scene, tmp_path, options, sensors):
    command = [sys.executable, "-m", "trafftrack_ros", "live", str(scene / "bag"), "--site", str(scene / "site.yaml")]
    ran = subprocess.run([*command, "--out", str(tmp_path), "--lockstep", *options], capture_output=True, timeout=600)
    assert ran.returncode == 0, ran.stderr.decode()
    figures, rows = score_files(tmp_path, scene, ground=True), pd.read_csv(tmp_path / "tracks.csv")
    assert (figures["whole"], rows.id.nunique()) == (1, 1)
    assert figures["position_m"] < 0.15
    assert rows.sensors.mode()[0] == sensors
