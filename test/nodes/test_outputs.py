"""What RViz and other robots' nodes get, from a ROS 1 bag that the player loops beside a second site."""

from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

from diagnostic_msgs.msg import DiagnosticArray
from node_rig import PATIENCE_S
from played_scene import LINE, SCENE, SPEED_MPS, as_ros1, looping, well_tracked, write_played_scene
from rcl_interfaces.msg import Log
from sensor_msgs.msg import Image, LaserScan
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from trafftrack_ros.msg import Confidences, Crossing, TrafficEvent, VehicleStateArray
from visualization_msgs.msg import Marker, MarkerArray

from trafftrack_ros.io.messages.image import decode_image
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client import dds
from trafftrack_ros.nodes.client.node import running_graph
from trafftrack_ros.nodes.client.processes import running_nodes
from trafftrack_ros.nodes.messages.standard import from_stamp, to_laser_scan, to_stamp
from trafftrack_ros.nodes.runtime import qos

RVIZ = yaml.safe_load((Path(__file__).parents[2] / "config" / "trafftrack.rviz").read_text())["Visualization Manager"]
DISPLAYED_TYPES = {
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
    "LaserScan": "sensor_msgs/msg/LaserScan",
    "Image": "sensor_msgs/msg/Image",
}


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return write_played_scene(tmp_path_factory.mktemp("scene"))


@pytest.fixture(scope="module")
def client(scene):
    parameters = looping(scene, bag=str(as_ros1(scene / "bag")), estimator="particles", coast_sec=1, speed_limit_kmh=30)
    with dds.private_domain(), running_graph(parameters, [("__ns", "/north")]) as client:
        client.log = []
        client.node.create_subscription(Log, "/rosout", client.log.append, qos.ALL_LATCHED)
        client.processes.start(graph.PLAYER.name)
        yield client


@pytest.fixture
def collect(client):
    subscriptions = []

    def start(kind, topic, profile=qos.RESULTS):
        messages = []
        topic = topic if topic.startswith("/") else f"/north/{topic}"
        subscriptions.append(client.node.create_subscription(kind, topic, messages.append, profile))
        return messages

    yield start
    for subscription in subscriptions:
        client.node.destroy_subscription(subscription)


def first(client, find):
    assert client.wait(find, PATIENCE_S)
    return find()[0]


def by_namespace(array):
    return {marker.ns: marker for marker in reversed(array.markers[1:])}


def test_a_vehicles_markers_show_its_state(client, collect):
    vehicles, arrays = collect(VehicleStateArray, graph.VEHICLES), collect(MarkerArray, graph.VEHICLE_MARKERS)

    def pairs():
        tracked = [each for each in well_tracked(vehicles, ["camera", "laser"]) if len(each.vehicles) == 1]
        trailed = [array for array in arrays if "trails" in by_namespace(array)]
        return [
            (each.vehicles[0], array) for each in tracked for array in trailed if array.markers[0].header == each.header
        ]

    vehicle, array = first(client, pairs)
    markers = by_namespace(array)
    assert array.markers[0].action == Marker.DELETEALL
    assert markers.keys() == RVIZ["Displays"][1]["Namespaces"].keys()
    assert {(marker.id, marker.lifetime.sec) for marker in markers.values()} == {(vehicle.id, 1)}
    assert markers["models"].pose == vehicle.pose.pose
    corners = [(point.x, point.y) for point in markers["models"].points]
    assert np.ptp(corners, axis=0) == pytest.approx((vehicle.size.x, vehicle.size.y), abs=0.01)
    assert markers["labels"].text == f"{vehicle.id} car\n{round(3.6 * vehicle.twist.twist.linear.x)} km/h"
    assert markers["trails"].points[-1].x == vehicle.pose.pose.position.x
    variances = np.linalg.eigvalsh(np.reshape(vehicle.pose.covariance, (6, 6))[:2, :2])
    assert markers["covariances"].scale.x == pytest.approx(4 * variances[1] ** 0.5, abs=0.04)


def test_simulated_echoes_and_particles_lie_on_the_vehicle(client, collect):
    arrays = collect(MarkerArray, graph.LASER_MARKERS)
    array = first(client, lambda: [array for array in arrays if len(array.markers) == 3])
    markers = by_namespace(array)
    assert markers.keys() == RVIZ["Displays"][3]["Namespaces"].keys()
    stamp = array.markers[0].header.stamp
    [body] = SCENE.bodies(stamp.sec - SCENE.start_time.timestamp() + stamp.nanosec / 1e9)
    for marker in markers.values():
        assert np.abs([(point.x, point.y) - body.pose[:2] for point in marker.points]).max() < 4


def test_the_sites_lines_and_zones_are_marked(client, collect):
    arrays = collect(MarkerArray, graph.SITE_MARKERS)
    array = first(client, lambda: arrays)
    line = by_namespace(array)["lines"].points
    assert ((line[0].x, line[0].y), (line[-1].x, line[-1].y)) == LINE
    assert [marker.text for marker in array.markers if marker.text] == ["<b>Süd</b>", "bay"]


def test_the_overlay_is_the_image_with_drawings_and_costs_nothing_once_nobody_looks(client):
    def views_reads(topic):
        return "views" in [each.node_name for each in client.node.get_subscriptions_info_by_topic(f"/north/{topic}")]

    overlays = []
    subscription = client.node.create_subscription(Image, "/north/overlay", overlays.append, qos.NEWEST)
    drawn, clean = decode_image(first(client, lambda: overlays)), next(SCENE.pictures()).bgr
    assert 0.01 < (np.abs(drawn.astype(int) - clean).max(axis=2) > 40).mean() < 0.4
    assert views_reads("vehicles")
    client.node.destroy_subscription(subscription)
    assert client.wait(lambda: not any(map(views_reads, ("vehicles", "image", "image/compressed"))), PATIENCE_S)


def test_every_topic_of_the_rviz_config_is_in_the_graph(client, collect):
    vehicles = collect(VehicleStateArray, graph.VEHICLES)
    assert first(client, lambda: vehicles).header.frame_id == RVIZ["Global Options"]["Fixed Frame"]
    displays = [display for display in RVIZ["Displays"] if display.get("Topic", {}).get("Value", "points") != "points"]
    assert len(displays) == 5
    for display in displays:
        [publisher] = client.node.get_publishers_info_by_topic(f"/north/{display['Topic']['Value']}")
        assert publisher.topic_type == DISPLAYED_TYPES[display["Class"].removeprefix("rviz_default_plugins/")]
        assert publisher.qos_profile.reliability == qos.STREAM.reliability


def test_detections_hold_each_vehicles_box(client, collect):
    vision = pytest.importorskip("vision_msgs.msg")
    vehicles, arrays = collect(VehicleStateArray, graph.VEHICLES), collect(vision.Detection3DArray, graph.DETECTIONS)
    confidences = collect(Confidences, graph.CONFIDENCES)
    message, array, stated = first(
        client,
        lambda: [
            (a, b, c)
            for a in vehicles
            if a.vehicles
            for b in arrays
            if a.header == b.header
            for c in confidences
            if a.header == c.header
        ],
    )
    vehicle, detection = message.vehicles[0], array.detections[0]
    assert (detection.id, detection.results[0].hypothesis.class_id) == (str(vehicle.id), vehicle.vehicle_class)
    assert (detection.bbox.size, detection.bbox.center.position.z) == (vehicle.size, vehicle.size.z / 2)
    assert detection.results[0].hypothesis.score == np.nan_to_num(stated.confidences[0], nan=1)
    assert detection.bbox.center.position.x == vehicle.pose.pose.position.x


def test_crossings_and_events_are_published_as_they_happen(client, collect):
    crossings, events = collect(Crossing, graph.CROSSINGS), collect(TrafficEvent, graph.EVENTS)
    crossing, event = first(client, lambda: crossings), first(client, lambda: events)
    assert (crossing.line, crossing.direction, crossing.vehicle_class) == ("<b>Süd</b>", "eastbound", "car")
    [body] = SCENE.bodies(from_stamp(crossing.header.stamp) - SCENE.start_time.timestamp())
    assert body.pose[0] == pytest.approx(LINE[0][0], abs=0.7)
    assert (event.kind, event.measure, event.ongoing) == ("speeding", "speed_mps", True)
    assert (crossing.speed, event.value) == pytest.approx((SPEED_MPS, SPEED_MPS), abs=1.5)


def test_every_node_reports_its_rates_and_segmentation_its_calibration(client, collect):
    reports = collect(DiagnosticArray, graph.DIAGNOSTICS)

    def latest():
        return {each.name: {v.key: v.value for v in each.values} for report in reports for each in report.status}

    def working():
        return len(latest()) == len(graph.NODES) and latest()["north/segmentation: stage"]["Latency, median (ms)"]

    assert client.wait(working, PATIENCE_S)
    figures = latest()["north/segmentation: stage"]
    assert figures["Calibration"] == "given"
    assert 0 < float(figures["Rate of pictures (Hz)"]) < 1.5 * SCENE.fps


def test_a_misspelt_parameter_is_named(client):
    entry = first(
        client, lambda: [entry for entry in client.log if entry.name == "north.tracking" and "coast_sec" in entry.msg]
    )
    assert entry.msg == "The parameter 'coast_sec' is unknown and has no effect. Did you mean 'coast_s'?"
    assert not [entry.msg for entry in client.log if "is unknown" in entry.msg and "coast_sec" not in entry.msg]


def test_a_second_site_runs_beside_the_first_with_topics_and_frames_of_its_own(client, collect, scene):
    north, south = (collect(VehicleStateArray, f"/{site}/vehicles") for site in ("north", "south"))
    transforms = collect(TFMessage, graph.TF)

    def sites_in_tf():
        return {link.child_frame_id.rpartition("_")[0] for message in transforms for link in message.transforms}

    laser, start_s = client.node.create_publisher(LaserScan, "/south/scan", qos.STREAM), SCENE.start_time.timestamp()
    with running_nodes(looping(scene, sensors="laser"), [("__ns", "/south")], ["fusion"]):
        assert client.wait(laser.get_subscription_count, PATIENCE_S)
        client.pause(1)
        for scan in SCENE.scans():
            laser.publish(to_laser_scan(scan, Header(stamp=to_stamp(start_s + scan.time_s))))
            client.pause(0.01)
        assert client.wait(lambda: well_tracked(south, ["laser"]) and len(sites_in_tf()) > 1, PATIENCE_S)
    assert sites_in_tf() == {"north/vehicle", "south/vehicle"}
    assert any(message.pictured for message in north)
    assert not any(message.pictured for message in south)
