import bz2
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from stored_runs import CAMERA, LASER_ONLY, START_S, Drive, exported, snapshot_of, store

from trafftrack_ros.geometry.site import Site


def ottrk_of(run):
    return json.loads(bz2.decompress(exported(run, "ottrk").read_bytes()))


def openlabel_of(run):
    return json.loads(exported(run, "openlabel").read_text())["openlabel"]


def test_mot_counts_frames_and_pixels_from_one(tmp_path):
    drives = [Drive(4, frames=range(2), box_px=(0, 0, 40, 20), metres_from=math.inf), Drive(5, box_px=None)]
    lines = np.loadtxt(exported(store(tmp_path, drives), "mot"), delimiter=",")
    assert lines.tolist() == [[frame, 4, 1, 1, 40, 20, 1, -1, -1, -1] for frame in (1, 2)]


def test_ottrk_gives_top_left_corners_clock_times_and_its_own_classes(tmp_path):
    content = ottrk_of(store(tmp_path, [Drive(3, frames=range(5, 8), prototype="van", sensors=())], frames=50))
    first, middle, last = content["data"]["detections"]
    wanted = {"class": "delivery_van", "x": 100, "y": 50, "w": 40, "h": 20, "frame": 6, "track-id": 3}
    assert wanted.items() <= first.items()
    assert first["occurrence"] - START_S == pytest.approx(0.2, abs=1e-5)
    assert [(each["first"], each["finished"]) for each in (first, middle, last)] == [(1, 0), (0, 0), (0, 1)]
    assert first["interpolated-detection"]
    wanted = {"filename": "cam1_monday", "width": 640, "recorded_fps": 25, "number_of_frames": 50}
    assert wanted.items() <= content["metadata"]["video"].items()


def test_ottrk_of_contours_starts_in_1970_and_names_a_camera(tmp_path, caplog):
    content = ottrk_of(store(tmp_path, [Drive(1, metres_from=math.inf)], Site(), source="road.avi"))
    assert {"class": "other", "occurrence": 0}.items() <= content["data"]["detections"][0].items()
    assert {"filename": "camera_road", "filetype": ".avi"}.items() <= content["metadata"]["video"].items()
    assert "1970" in caplog.text
    assert "camera_road.avi" in caplog.text


def test_openlabel_gives_centres_and_a_calibration_that_projects_them(tmp_path):
    content = openlabel_of(store(tmp_path, [Drive(1, (3, 1), 90)]))
    data = content["frames"]["0"]["objects"]["1"]["object_data"]
    cuboid = data["cuboid"][0]["val"]
    assert cuboid[:3] + cuboid[7:] == [3, 1, 0.735, 4.6, 1.79, 1.47]
    assert Rotation.from_quat(cuboid[3:7]).apply([1, 0, 0]) == pytest.approx([0, 1, 0], abs=1e-4)
    assert data["bbox"][0]["val"] == [120, 60, 40, 20]
    pose = np.reshape(content["coordinate_systems"]["camera"]["pose_wrt_parent"]["matrix4x4"], (4, 4))
    lens = np.reshape(content["streams"]["camera"]["stream_properties"]["intrinsics_pinhole"]["camera_matrix"], (3, 4))
    pixel = lens @ np.linalg.solve(pose, [*cuboid[:3], 1])
    assert pixel[:2] / pixel[2] == pytest.approx(CAMERA.project(np.array(cuboid[:3])), abs=0.01)


def test_openlabel_says_in_which_frames_each_kind_of_box_is(tmp_path):
    vehicle = openlabel_of(store(tmp_path, [Drive(1, frames=(2, 3, 4, 7), metres_from=4)]))["objects"]["1"]
    spans = [
        [(each["frame_start"], each["frame_end"]) for each in owner["frame_intervals"]]
        for owner in (vehicle, vehicle["object_data_pointers"]["box3d"])
    ]
    assert (vehicle["type"], spans) == ("car", [[(2, 4), (7, 7)], [(4, 4), (7, 7)]])


def test_openlabel_gives_a_scan_between_images_a_frame_of_its_own(tmp_path):
    scan = replace(snapshot_of([Drive(1, box_px=None)], 1), frame=0)
    snapshots = [snapshot_of([Drive(1)], 0), scan, replace(snapshot_of([Drive(1)], 2), frame=1)]
    frames = openlabel_of(store(tmp_path, snapshots=snapshots))["frames"]
    assert {key: each["frame_properties"]["timestamp"] for key, each in frames.items()} == {
        "0": 0,
        "1": 0.04,
        "2": 0.08,
    }
    assert frames["2"]["frame_properties"]["streams"]["camera"]["stream_properties"]["sync"] == {"frame_stream": 1}


@pytest.mark.parametrize(
    ("site", "drive", "kind", "stream"),
    [
        (Site(), Drive(1, metres_from=math.inf), "bbox", "camera"),
        (LASER_ONLY, Drive(1, box_px=None), "cuboid", "laser"),
    ],
)
def test_openlabel_holds_what_one_sensor_gives(tmp_path, site, drive, kind, stream):
    content = openlabel_of(store(tmp_path, [drive], site))
    assert content["frames"]["0"]["objects"]["1"]["object_data"].keys() == {kind, "num"}
    assert list(content["streams"]) == [stream]


def test_a_run_with_no_vehicles_gives_valid_empty_files(tmp_path):
    run = store(tmp_path)
    assert exported(run, "mot").read_text() == ""
    assert ottrk_of(run)["data"] == {"detections": []}
    assert openlabel_of(run)["objects"] == {}
