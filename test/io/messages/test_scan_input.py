"""Scans from messages and bags, and `trafftrack track` on them."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from laser_scenes import LASER, NEAR, by_stamp, scene_of
from small_inputs import SITE, START_NS, BagMaker

from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.scoring import score_files
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.io.bag.writer import write_bag
from trafftrack_ros.io.messages.scan import decode_scan
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.site.file import write_site
from trafftrack_ros.runs.track.run import TrackJob, track_recording
from trafftrack_ros.settings import FusionSettings
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.scene_folder import write_scene

SETTINGS = FusionSettings()
SCENE = scene_of(Drive("sedan", NEAR, 12, -24, paint="red"), duration_s=3.5)


def laser_scan(ranges, **fields):
    usual = {"angle_min": 1.0, "angle_increment": -0.25, "time_increment": 0.001, "range_min": 0.5, "range_max": 30}
    return SimpleNamespace(ranges=ranges, **usual | fields)


def cloud(points, order="<", cut=0):
    data = np.pad(np.array(points), ((0, 0), (1, 0))).astype(f"{order}f4").view(np.uint8).ravel()
    fields = [SimpleNamespace(name=name, offset=4 * k, datatype=7) for k, name in enumerate("ixyz")]
    sizes = {"height": 1, "width": len(points), "point_step": 16, "row_step": len(data)}
    return SimpleNamespace(fields=fields, data=data[: len(data) - cut], is_bigendian=order == ">", **sizes)


def test_readings_follow_rep_117():
    scan = decode_scan(laser_scan([np.nan, np.inf, -np.inf, 0.0, 0.2, 31.0, 7.0]), 0, 0.0, None, SETTINGS)
    np.testing.assert_array_equal(scan.ranges_m, [np.nan, np.inf, -np.inf, np.nan, np.nan, np.inf, 7.0])
    assert (scan.angles_rad[-1], scan.delays_s[-1]) == pytest.approx((-0.5, 0.006))


@pytest.mark.parametrize("order", "<>")
def test_a_cloud_is_sliced_at_a_height_in_the_world(order):
    upside_down = Pose((0, 0, 2), (1, 0, 0, 0))
    points = [(0, 5, 1.4), (0, 8, 1.4), (0, 3, 2.0), (4, 0, 0.0), (np.nan, 0, 0)]
    scan = decode_scan(cloud(points, order), 0, 0.0, upside_down, SETTINGS)
    [beam] = np.flatnonzero(np.isfinite(scan.ranges_m))
    assert (scan.angles_rad[beam], scan.ranges_m[beam]) == pytest.approx((-np.pi / 2, 5))


@pytest.mark.parametrize(
    ("message", "told"),
    [
        (laser_scan([1.0] * 181, angle_increment=1.0), "radians"),
        *((laser_scan([1.0] * 9, angle_min=angle), "radians") for angle in (np.nan, np.inf, -135.0)),
        *((laser_scan([1.0] * 9, angle_increment=step), "radians") for step in (np.nan, 0.0, 1e-30, 1e30)),
        (laser_scan([1.0] * 9, range_min=30, range_max=0.5), "leave no reading"),
        (cloud([(1, 2, 3)] * 4, cut=9), "only 55 bytes"),
        (laser_scan(np.ones(100_001), angle_increment=1e-5), "100,001 beams. The limit is 100,000"),
        (SimpleNamespace(**vars(cloud([(1, 2, 3)])) | {"height": 2**31, "row_step": 0}), "The limit is 4,000,000"),
    ],
)
def test_impossible_messages_are_refused(message, told):
    with pytest.raises(InputError, match=told):
        decode_scan(message, 0, 0.0, None, SETTINGS)


def test_recorded_scans_come_in_order_and_without_a_wild_stamp(tmp_path):
    maker = BagMaker()
    for index, time_s in enumerate([0.0, 0.2, 0.1, 0.3, 9000.0, 0.5, 0.6]):
        maker.scan(time_s, 0.1 * index + 0.2)
    scans = open_recording(maker.write(tmp_path), sensors=None).scans(None, SETTINGS)
    assert [scan.frame for scan in scans] == [0, 2, 1, 3, 5, 6]


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    write_scene(SCENE, folder)
    return folder


def tracked(source, out, site, **options):
    return track_recording(TrackJob(source, out, site, threads=1, **options), show_progress=False).folder


@pytest.mark.parametrize(
    ("sensors", "estimator", "within_m"),
    [("laser", "kalman", 0.12), (None, "kalman", 0.12), ("both", "particles", 0.4)],
)
def test_a_bag_is_tracked_with_the_sensors_asked_for(scene, tmp_path, sensors, estimator, within_m):
    tracked(scene / "bag", tmp_path, scene / "site.yaml", sensors=sensors, overrides=[f"fusion.estimator={estimator}"])
    figures, rows = score_files(tmp_path, scene, ground=True), pd.read_csv(tmp_path / "tracks.csv")
    assert figures["position_m"] < within_m
    assert (figures["whole"], rows.id.nunique()) == (1, 1)
    assert rows.left_px.notna().any() == (sensors != "laser")


def test_a_laser_with_no_pose_has_the_world_as_its_frame(tmp_path):
    write_bag(tmp_path / "bag", by_stamp(SCENE.scans()), START_NS)
    tracked(tmp_path / "bag", tmp_path / "run", None)
    ahead_m = NEAR.y_m - LASER.position[1]
    assert pd.read_csv(tmp_path / "run" / "tracks.csv").x_m.median() == pytest.approx(ahead_m, abs=0.1)


@pytest.mark.parametrize(
    ("stamps_s", "pose", "told"),
    [
        ((60.0, 60.1), LASER.pose, "60.050 s ahead"),
        ((-START_NS / 1e9,) * 2, LASER.pose, "zero"),
        ((0.0, 0.1), None, "laser's pose"),
    ],
)
def test_a_laser_that_cannot_serve_is_reported_and_the_camera_goes_on(tmp_path, stamps_s, pose, told):
    maker = BagMaker().pictures("/image", [0.0, 0.1, 0.2]).scan(stamps_s[0], 0.0).scan(stamps_s[1], 0.1)
    write_site(replace(SITE, laser_pose=pose), tmp_path / "site.yaml")
    folder = tracked(maker.write(tmp_path), tmp_path / "run", tmp_path / "site.yaml")
    assert folder.frames == 3
    assert told in folder.warnings[0]


@pytest.mark.parametrize(
    ("name", "options", "told"),
    [
        ("video.mp4", {"sensors": "both"}, "holds no laser scans"),
        ("bag", {"sensors": "laser", "video": True}, "--video cannot"),
        ("bag", {"laser_topic": "/front"}, "no laser scans on /front.*/scan"),
    ],
)
def test_asking_for_what_is_not_there_is_refused(scene, tmp_path, name, options, told):
    with pytest.raises(InputError, match=told):
        tracked(scene / name, tmp_path / "run", scene / "site.yaml", **options)


def test_a_written_bag_gives_qualities_of_service_as_text_as_humble_needs(tmp_path):
    write_bag(tmp_path / "bag", [decode_scan(laser_scan([1.0, 2.0]), 0, 0.0, None, SETTINGS)], START_NS)
    metadata = yaml.safe_load((tmp_path / "bag/metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert [each["topic_metadata"]["offered_qos_profiles"] for each in metadata["topics_with_message_count"]] == [""]
