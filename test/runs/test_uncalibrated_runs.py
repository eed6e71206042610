"""Where an estimate from traffic meets the user's files. A known camera stands in for the estimator."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from small_inputs import CAMERA, SITE, BagMaker, numbered, write_video

from trafftrack_ros.calibration.traffic import gathering
from trafftrack_ros.cli.main import main
from trafftrack_ros.data import Picture
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Calibration, Site
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.site.file import read_site, write_site
from trafftrack_ros.runs.calibrate import traffic as self_calibration
from trafftrack_ros.settings import CalibrationSettings

ESTIMATE = replace(SITE, calibration=Calibration("traffic", 0.05, sigma_focal_px=9.0))
LINES = {"a": ((0.0, 1.0), (2.0, 3.0))}
SOON = "--set calibration.span_s=5"


def estimated(site, *_):
    return replace(site, lens=SITE.lens, camera_pose=SITE.camera_pose, calibration=ESTIMATE.calibration)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gathering, "calibrated_site", estimated)
    monkeypatch.setattr(self_calibration, "calibrated_site", estimated)
    write_video(Path("in.mp4"), range(0, 3000, 500), noise=9)

    def command(arguments):
        with pytest.raises(SystemExit) as stop:
            main(arguments.split())
        printed = capsys.readouterr()
        assert stop.value.code == 0, printed.err
        return printed.out + printed.err

    return command


@pytest.mark.parametrize("mode", ["", "--causal"])
def test_an_estimate_is_saved_beside_the_folders_own_site_and_its_metres_are_doubted(command, mode):
    write_site(Site(lines=LINES), Path("site.yaml"))
    printed = command(f"track in.mp4 --site site.yaml --out . --threads 1 {SOON} {mode}")
    assert read_site(Path("site.yaml")) == Site(lines=LINES)
    assert read_site(Path("estimated_site.yaml")) == replace(ESTIMATE, lines=LINES)
    assert "a world of its own" in printed


def test_a_second_run_keeps_an_estimated_lens_only_if_it_uses_it(command):
    usual = f"track in.mp4 --out run --overwrite --causal --threads 1 {SOON}"
    command(usual)
    command(f"{usual} --pixels")
    record = yaml.safe_load(Path("run/run.yaml").read_text())
    assert sorted(path.name for path in Path("run").iterdir()) == sorted(record["files"])
    command(usual)
    command(f"{usual} --site run/site.yaml")
    assert read_site(Path("run/site.yaml")) == ESTIMATE


def test_a_lasers_pose_does_not_stray_into_the_world_of_an_estimate(command):
    write_site(Site(laser_pose=Pose((1, 2, 0.5), (0, 0, 0, 1))), Path("old.yaml"))
    command("calibrate in.mp4 --site old.yaml --out site.yaml")
    site = read_site(Path("site.yaml"))
    assert site.laser_pose is None
    maker = BagMaker().pictures("/image", [0, 0.1]).scan(0, 0).link("world", "laser", (1, 2, 0.5), (0, 0, 0, 1))
    bag = open_recording(maker.write(Path()))
    assert bag.complete(SITE).laser_pose is not None
    assert bag.complete(site).laser_pose is None


@pytest.mark.parametrize("by_length", [False, True])
def test_a_measurement_scales_a_camera_that_was_set_by_eye(command, by_length):
    write_site(replace(SITE, calibration=Calibration("eye", 0.1)), Path("old.yaml"))
    length_m = np.linalg.norm(np.diff(CAMERA.to_ground(np.array([[10, 50], [80, 40.0]])), axis=0))
    given = f"--known-length 10,50,80,40,{1.5 * length_m}" if by_length else "--camera-height 12"
    command(f"calibrate in.mp4 --site old.yaml --out site.yaml {given}")
    site = read_site(Path("site.yaml"))
    assert site.camera_pose.position == pytest.approx((0, -18, 12))
    assert site.calibration.method == "eye"


def test_a_try_that_fails_unexpectedly_is_told_and_followed_by_another(monkeypatch):
    def failing_once(site, *_):
        monkeypatch.setattr(gathering, "calibrated_site", estimated)
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr(gathering, "calibrated_site", failing_once)
    told = []
    gatherer = gathering.Gathering(Site(), CalibrationSettings(span_s=5), told.append, beside=False)
    for frame in range(7):
        gatherer.add(Picture(frame, float(frame), numbered(frame, 9)))
    assert "Singular matrix" in told[0]
    assert gatherer.found == ESTIMATE
