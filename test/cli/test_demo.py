"""`trafftrack demo` and `make demo`. The nodes themselves are tested in test/nodes."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from trafftrack_ros.cli.main import main
from trafftrack_ros.nodes.availability import missing_ros
from trafftrack_ros.simulation import catalogue
from trafftrack_ros.simulation.laser import Laser
from trafftrack_ros.simulation.scene import Scene, roadside_camera


def run(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(arguments)
    return ended.value.code


@pytest.fixture(autouse=True)
def _short_scene_in_an_empty_folder(tmp_path, monkeypatch):
    scene = Scene(duration_s=0.2, camera=roadside_camera((160, 90)), laser=Laser())
    monkeypatch.setitem(catalogue.SCENES, catalogue.DEFAULT_SCENE, lambda: scene)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _no_ros(monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)


@pytest.mark.skipif(missing_ros() is not None, reason="needs ROS 2 and the built messages: make setup")
def test_the_demo_goes_through_the_nodes_and_says_where_its_results_are(tmp_path, capsys):
    assert run("demo") == 0
    said, folder = capsys.readouterr().out, tmp_path / "runs" / "demo"
    assert str(folder / "video.mp4") in said
    assert str(folder / "tracks.csv") in said
    assert said.endswith(f"{folder / 'report.html'}\n")
    assert yaml.safe_load((folder / "run.yaml").read_text())["options"]["live"]


@pytest.mark.usefixtures("_no_ros")
def test_without_ros_the_demo_runs_in_one_process_and_a_second_leaves_the_first_alone(capsys):
    assert run("demo") == 0
    assert "one process" in capsys.readouterr().err
    assert Path("runs/demo/video.mp4").exists()
    first = {path: path.stat().st_mtime_ns for path in Path("runs/demo").rglob("*")}
    assert run("demo", "runs/demo/scene/video.mp4", "--site", "runs/demo/scene/site.yaml") == 0
    assert Path("runs/demo-2/tracks.csv").exists()
    assert {path: path.stat().st_mtime_ns for path in Path("runs/demo").rglob("*")} == first


@pytest.mark.usefixtures("_no_ros")
def test_without_ros_live_names_the_cure(capsys):
    assert run("live", "video.mp4", "--out", "run") == 2
    assert "make setup" in capsys.readouterr().err


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize("name", ["two words", 'it\'s "this"', "$(error no) $HOME `id` #1; *", "-dash"])
def test_make_passes_paths_on_as_text(tmp_path, name):
    program = tmp_path / ".venv" / "bin" / "trafftrack"
    program.parent.mkdir(parents=True)
    program.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    program.chmod(0o755)
    makefile = Path(__file__).parents[2] / "Makefile"
    command = ["make", "--silent", "-f", makefile, "--assume-old=setup", "demo", f"INPUT={name}.mp4", f"SITE={name}"]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert said.splitlines() == ["demo", "--site", name, "--", f"{name}.mp4"]
