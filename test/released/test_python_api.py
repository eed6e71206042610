"""Programs written from the docs of release 0.1.0 (commit 54b0681). Do not update their imports or arguments."""

import importlib.util
import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from trafftrack_ros.cli.offline_run import TrackJob, track_recording
from trafftrack_ros.data import Detections, Picture, Scan, Snapshot, Vehicle
from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.scoring import score
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.site_file import read_site
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.settings import Settings
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.furniture import Mast, Tree
from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.laser import Laser
from trafftrack_ros.simulation.route import Route
from trafftrack_ros.simulation.scene import Scene, roadside_camera
from trafftrack_ros.simulation.scene_folder import write_scene

CAR = Drive("sedan", Road().lane(0), speed_mps=10, start_m=-20, variation=0)
SCENE = Scene([CAR], duration_s=3, fps=10, camera=roadside_camera((320, 240)))
LAST_X_M = -20 + 10 * 2.9


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_scene(SCENE, path := tmp_path_factory.mktemp("scene"))
    return path


def test_the_causal_example_and_the_attributes_of_its_results(folder):
    recording = open_recording(folder / "video.mp4")
    pipeline = Pipeline(read_site(folder / "site.yaml"), Settings(), causal=True)
    snapshots = [snapshot for picture in recording.pictures() for snapshot in pipeline.step(picture)]
    [vehicle] = (last := snapshots[-1]).vehicles
    assert (type(last), type(vehicle)) == (Snapshot, Vehicle)
    assert (last.frame, last.time_s, last.pictured, last.sway.shape) == (29, pytest.approx(2.9), True, (2, 3))
    assert (vehicle.id, vehicle.time_s, vehicle.vehicle_class, vehicle.sensors) == (1, last.time_s, "car", ("camera",))
    assert (vehicle.metric, vehicle.in_background, vehicle.contour_px, len(vehicle.box_px)) == (True, False, None, 4)
    assert (vehicle.motion.shape, vehicle.covariance.shape, vehicle.shape.shape) == ((6,), (6, 6), (12,))
    assert (vehicle.x_m, vehicle.y_m, vehicle.speed_mps) == pytest.approx((LAST_X_M, -1.75, 10), abs=0.7)
    assert (vehicle.length_m, vehicle.width_m, vehicle.height_m) == pytest.approx((4.6, 1.8, 1.45), rel=0.15)
    angles = vehicle.yaw_rad, vehicle.turn_rate_radps, vehicle.steering_rad
    assert (*angles, vehicle.visible) == pytest.approx((0, 0, 0, 1), abs=0.1)
    assert vehicle.motion_at(3.9)[0] == vehicle.predicted(3.9).x_m == pytest.approx(LAST_X_M + 10, abs=1.5)
    assert (pipeline.mask().shape, pipeline.mask().max(), pipeline.warnings) == ((240, 320), 255, [])


def test_the_offline_example_with_a_detector_and_with_given_boxes(folder):
    asked = []

    def boxes_at(picture):
        box = SCENE.truth.set_index("frame").loc[picture.frame, ["left_px", "top_px", "width_px", "height_px"]]
        boxes_px = box.to_numpy(float)[None]
        return Detections(time_s=picture.time_s, boxes_px=boxes_px, scores=np.array([0.9]), classes=("car",))

    def detector(picture):
        asked.append(picture.frame)
        return boxes_at(picture)

    recording = open_recording(path=folder / "video.mp4")
    site = recording.complete(read_site(path=folder / "site.yaml"))
    pipeline = Pipeline(site=site, settings=Settings(), causal=False, sensors=("camera",), threads=2, detector=detector)
    pipeline.prime(recording.samples(60, 48))
    snapshots = []
    for each in recording.pictures():
        given = boxes_at(each) if each.frame >= 20 else None
        snapshots += pipeline.step(Picture(frame=each.frame, time_s=each.time_s, bgr=each.bgr, detections=given))
    snapshots += pipeline.finish()
    assert [snapshot.frame for snapshot in snapshots] == list(range(30))
    assert [vehicle.x_m for vehicle in snapshots[-1].vehicles] == pytest.approx([LAST_X_M], abs=0.7)
    assert 0 < max(asked) < 20


def test_a_laser_is_primed_and_stepped():
    scene = Scene([CAR], duration_s=3, laser=Laser(beams=181, rate_hz=10))
    fields = "frame", "time_s", "pose", "angles_rad", "ranges_m", "delays_s"
    scans = [Scan(**{name: getattr(scan, name) for name in fields}) for scan in scene.scans()]
    pipeline = Pipeline(scene.site, Settings(), False, ("laser",), 1)
    pipeline.prime_laser(scans)
    last = [*(snapshot for scan in scans for snapshot in pipeline.step_scan(scan)), *pipeline.finish()][-1]
    assert [vehicle.x_m for vehicle in last.vehicles] == pytest.approx([-20 + 10 * last.time_s], abs=1)


def test_a_job_takes_its_arguments_in_the_released_order(folder, tmp_path):
    arguments = {
        "source": folder / "video.mp4", "out": tmp_path / "run", "site": folder / "site.yaml", "causal": True,
        "video": False, "masks": False, "threads": 1, "max_frames": 25, "config": None, "overrides": (),
        "overwrite": False, "fps": None, "camera_topic": None, "sensors": "camera", "laser_topic": None,
        "fields": "auto", "pixels": False, "start_s": 0.0, "end_s": None, "resume": False, "later": (),
        "stream": None, "reconnect_s": None, "detector": None, "detections": None,
    }  # fmt: skip
    assert TrackJob(*arguments.values()) == TrackJob(**arguments)
    summary = track_recording(TrackJob(**arguments), show_progress=False)
    assert (summary.folder.frames, summary.folder.tracks_path) == (25, tmp_path / "run" / "tracks.csv")
    assert pd.read_csv(summary.folder.tracks_path).id.nunique() == 1


def test_bad_input_raises_and_warnings_go_to_the_packages_logger(folder, tmp_path, caplog):
    with pytest.raises(InputError, match=r"gone\.mp4"):
        track_recording(TrackJob(Path("gone.mp4"), tmp_path / "run"), show_progress=False)
    with caplog.at_level(logging.WARNING, "trafftrack_ros"):
        (site := tmp_path / "site.yaml").write_text("lines_px: {far: [[900, 900], [950, 950]]}")
        track_recording(TrackJob(folder / "video.mp4", tmp_path / "run", site, pixels=True, max_frames=2), False)
    assert any(each.name.startswith("trafftrack_ros.") and "far" in each.getMessage() for each in caplog.records)


def test_the_scenes_of_the_simulation_page():
    east, west = Road().lane(0), Road().lane(1).opposite()
    drives = [
        Drive("sedan", east, speed_mps=[(0, 10), (4, 0)], start_m=-5),
        Drive("van", west, 12, start_m=-40),
        Drive("sedan", Route(10, 8, heading_deg=0, legs=[(10, 90)]), -1, variation=0),
    ]
    camera = roadside_camera(
        size_px=(160, 120), position=(-22, -11, 9), target=(0, 0, 0), field_of_view_deg=50, distortion=(0, 0)
    )
    light = {"sunshine": [(2, 1), (3, 0)], "gain": [(2, 1), (2.5, 1.3)]}
    furniture = [Mast(5, -6), Tree(15, -6)]
    scene = Scene(drives, duration_s=0.2, sway_px=2, camera=camera, furniture=furniture, fps=30, sensor_fps=20, **light)
    assert [(each.frame, each.bgr.shape) for each in scene.pictures()] == [(k, (120, 160, 3)) for k in range(6)]
    assert (scene.site.calibrated, len(scene.truth)) == (True, 3 * 6)


def test_truth_scores_perfectly_against_itself():
    pytest.importorskip("trackeval")
    assert score(SCENE.truth, SCENE.truth)["hota"] == 1


@pytest.mark.parametrize("name", ["__main__", "warm_up", "io.settings_table"])
def test_the_modules_that_are_run_with_python_m_exist(name):
    assert importlib.util.find_spec(f"trafftrack_ros.{name}")
