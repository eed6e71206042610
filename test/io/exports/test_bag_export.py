from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability
from rosbags.typesys import get_types_from_msg
from stored_runs import CAMERA, LASER_ONLY, ODD_NAMES, SITE, START_S, Drive, exported, snapshot_of, store

from trafftrack_ros.io.exports.definitions import DEFINITIONS, typestore
from trafftrack_ros.io.exports.formats import mcap
from trafftrack_ros.io.messages.static_transforms import pose_in_world
from trafftrack_ros.nodes import graph

ROOT = Path(__file__).parents[3]
DRIVES = [Drive(1, (3, 1), 90, frames=range(2, 12), curvature=0.02), Drive(2, frames=range(5, 8), prototype="bus")]


def read(path):
    """By the file's own definitions."""
    topics = defaultdict(list)
    with AnyReader([path]) as bag:
        for connection, _, data in bag.messages():
            topics[connection.topic].append(bag.deserialize(data, connection.msgtype))
    return topics


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return exported(store(tmp_path_factory.mktemp("bag"), DRIVES, frames=30), "mcap")


@pytest.fixture(scope="module")
def topics(bag):
    return read(bag)


@pytest.mark.parametrize("name", DEFINITIONS)
def test_the_definitions_are_those_of_the_msg_folder(name):
    kind = f"trafftrack_ros/msg/{name}"
    assert typestore().fielddefs[kind] == get_types_from_msg((ROOT / "msg" / f"{name}.msg").read_text(), kind)[kind]


def test_every_frame_has_its_states_at_the_clock_time(topics):
    arrays = topics["/vehicles"]
    assert [each.frame for each in arrays] == list(range(30))
    assert [len(each.vehicles) for each in arrays] == [0, 0, 1, 1, 1, 2, 2, 2, 1, 1, 1, 1] + [0] * 18
    stamps_ns = [(each.header.stamp.sec - START_S) * 10**9 + each.header.stamp.nanosec for each in arrays]
    assert stamps_ns == [frame * 40_000_000 for frame in range(30)]
    car = arrays[2].vehicles[0]
    assert (car.pose.pose.position.x, car.pose.pose.position.y, car.size.x) == (3, 1, 4.6)
    assert (car.twist.twist.linear.x, car.twist.twist.angular.z) == pytest.approx((10, 0.2), abs=1e-3)
    assert car.pose.covariance[[0, 7, 35]] == pytest.approx([0.04, 0.01, 0.0004])


def test_tf_places_the_sensors_and_vehicles(bag, topics):
    links = [*topics["/tf_static"][0].transforms, *topics["/tf"][0].transforms]
    camera, body, car = (pose_in_world(name, links) for name in ("camera_optical_frame", "camera_link", "vehicle_1"))
    assert camera.rotation == pytest.approx(CAMERA.pose.rotation, abs=1e-5)
    assert body.rotation[:, 0] == pytest.approx(CAMERA.pose.rotation[:, 2], abs=1e-5)
    assert car.rotation @ (1, 0, 0) + car.origin == pytest.approx([3, 2, 0], abs=1e-4)
    assert np.linalg.norm(pose_in_world("laser", links).orientation) == pytest.approx(1)
    with AnyReader([bag]) as reader:
        (qos,) = reader.topics["/tf_static"].connections[0].ext.offered_qos_profiles
    assert qos.durability == QosDurability.TRANSIENT_LOCAL


def test_the_markers_fit_the_rviz_file_and_leave_nothing_behind(topics):
    displays = yaml.safe_load((ROOT / "config" / "trafftrack.rviz").read_text())["Visualization Manager"]["Displays"]
    shown = {"/" + each["Topic"]["Value"]: each["Namespaces"] for each in displays if "Namespaces" in each}
    *_, filled, last = topics["/markers/vehicles"]
    assert {marker.ns for marker in filled.markers[1:]} == shown["/markers/vehicles"].keys()
    assert [marker.action for marker in last.markers] == [last.markers[0].DELETEALL]
    site = topics["/markers/site"]
    assert len(site) == 2
    assert {marker.ns for marker in site[0].markers[1:]} <= shown["/markers/site"].keys()
    assert tuple(marker.text for marker in site[0].markers if marker.text) == ODD_NAMES
    assert {graph.TF, graph.TF_STATIC, "/" + graph.VEHICLES} <= topics.keys()


def test_ros_reads_the_states_that_the_nodes_would_have_published(bag):
    pytest.importorskip("trafftrack_ros.msg")
    from rclpy.serialization import deserialize_message
    from trafftrack_ros.msg import VehicleStateArray
    from visualization_msgs.msg import MarkerArray

    from trafftrack_ros.nodes.messages.conversions import from_snapshot

    with AnyReader([bag]) as reader:
        states, markers = (
            [deserialize_message(bytes(data), kind) for *_, data in reader.messages(reader.topics[topic].connections)]
            for topic, kind in ((mcap.VEHICLES, VehicleStateArray), (mcap.VEHICLE_MARKERS, MarkerArray))
        )
    for replayed, true in zip(from_snapshot(states[6]).vehicles, snapshot_of(DRIVES, 6).vehicles, strict=True):
        for name in ("id", "vehicle_class", "motion", "covariance", "shape", "sensors", "box_px"):
            assert getattr(replayed, name) == pytest.approx(getattr(true, name), abs=1e-3)
    assert markers[0].markers[1].pose == states[2].vehicles[0].pose.pose


def test_a_laser_alone_gives_scans_and_a_time_before_1970_starts_at_zero(tmp_path):
    site = replace(LASER_ONLY, start_time=datetime.fromisoformat("1969-06-03T10:30:00+00:00"))
    topics = read(exported(store(tmp_path, [Drive(1, frames=range(2), box_px=None)], site), "mcap"))
    first = topics["/vehicles"][0]
    assert (first.pictured, first.header.stamp.sec, len(first.vehicles[0].box_px)) == (False, 0, 0)
    assert [link.child_frame_id for link in topics["/tf_static"][0].transforms] == ["laser"]


def test_a_run_with_no_vehicles_still_shows_its_site(tmp_path):
    topics = read(exported(store(tmp_path, site=SITE), "mcap"))
    assert topics.keys() == {"/vehicles", "/confidences", "/tf_static", "/markers/site"}
