"""What goes wrong on a robot, done to one graph of real node processes."""

import itertools
import signal
from contextlib import contextmanager

import numpy as np
import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

from node_rig import IMAGE, PASS, PATIENCE_S, ROAD, Rig, followed
from sensor_msgs.msg import CompressedImage, Image, LaserScan
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trafftrack_ros.msg import Foreground, Hypothesis, HypothesisArray, VehicleState, VehicleStateArray
from visualization_msgs.msg import Marker, MarkerArray

from trafftrack_ros.data import Picture
from trafftrack_ros.nodes import dds, graph, qos
from trafftrack_ros.nodes.client import SETTLE_S, running_graph
from trafftrack_ros.nodes.conversions import from_stamp, to_stamp
from trafftrack_ros.nodes.options import SegmentationOptions
from trafftrack_ros.nodes.parameter_file import parameter_file
from trafftrack_ros.settings import Settings
from trafftrack_ros.warm_up import PERIOD_S, SPEED_MPS, START_M

HALF = 26


@pytest.fixture(scope="module")
def graph_rig():
    parameters = parameter_file(Settings(), {"segmentation": SegmentationOptions(silence_s=1)})
    with dds.private_domain(), running_graph(parameters, graph.camera_remappings(IMAGE)) as client:
        rig = Rig(client)
        rig.markers = rig.collect(MarkerArray, graph.VEHICLE_MARKERS)
        client.wait_until_ready()
        rig.plug(Image, qos.STREAM)
        rig.until(lambda: rig.show(ROAD) and rig.markers)
        yield rig


@pytest.fixture
def rig(graph_rig):
    """With an empty road, an hour after all that went before."""
    graph_rig.clock = itertools.count(from_stamp(graph_rig.vehicles[-1].header.stamp) + 3600, PERIOD_S)
    for _ in range(5):
        graph_rig.show(ROAD)
    return graph_rig


def marked(rig, answer):
    """The models that RViz would show once it has the markers of this answer."""
    rig.until(lambda: any(array.markers[0].header.stamp == answer.header.stamp for array in rig.markers))
    first, *others = rig.markers[-1].markers
    assert first.action == Marker.DELETEALL
    return [marker.id for marker in others if marker.ns == "models"]


def half_a_pass(rig):
    [vehicle] = [rig.show(picture) for picture in PASS[:HALF]][-1].vehicles
    return vehicle.id


def rest_of_the_pass(rig):
    return [(rig.show(picture), START_M + SPEED_MPS * picture.time_s) for picture in PASS[HALF:]]


def test_each_loop_of_a_bag_gives_the_same_track_under_a_new_id(rig):
    loops = [rig.vehicles.clear() or rig.drive_by(start_s=500) for _ in range(3)]
    ids = [followed(answers) for answers in loops]
    assert ids[0] < ids[1] < ids[2]
    places = [[answer.vehicles[0].pose.pose.position.x for answer, x_m in each if 0 <= x_m <= 4] for each in loops]
    assert np.ptp(places, axis=0).max() < 0.3


@pytest.mark.parametrize("jump_s", [-100, 100])
def test_a_seek_leaves_no_vehicle_and_no_marker_behind(rig, jump_s):
    number = half_a_pass(rig)
    rig.until(lambda: number in [marker.id for marker in rig.markers[-1].markers[1:]])
    rig.markers.clear()
    rig.clock = itertools.count(next(rig.clock) + jump_s, PERIOD_S)
    answer = rig.show(ROAD)
    assert not answer.vehicles
    assert marked(rig, answer) == []
    assert followed(rig.drive_by()) > number


def test_a_pause_is_reported_with_the_topics_that_exist_and_loses_no_vehicle(rig):
    number, other = half_a_pass(rig), rig.node.create_publisher(Image, "/other/image", qos.STREAM)
    rig.log.clear()
    status, values = rig.status("segmentation", lambda status: "/other/image" in status.message)
    rig.until(lambda: rig.logged("segmentation", f"Nothing has come on {IMAGE} (sensor_msgs/msg/Image)"))
    rig.node.destroy_publisher(other)
    assert status.level == status.ERROR
    assert float(values["Age of pictures (s)"]) >= 1
    assert followed(rest_of_the_pass(rig)) == number


def test_with_three_pictures_in_ten_lost_the_car_is_still_one_track(rig):
    kept = np.random.default_rng(0).permutation(len(PASS)) >= 0.3 * len(PASS)
    answers = rig.drive_by(kept=kept.__getitem__)
    followed(answers)
    speeds = [answer.vehicles[0].twist.twist.linear.x for answer, x_m in answers if 0 <= x_m <= 4]
    assert np.mean(speeds) == pytest.approx(SPEED_MPS, rel=0.1)


def test_a_size_that_the_calibration_does_not_have_is_refused_by_name_and_loses_no_vehicle(rig):
    number = half_a_pass(rig)
    rig.send(Picture(0, 0, ROAD.bgr[:64, :96].copy()), from_stamp(rig.vehicles[-1].header.stamp) + 0.01)
    rig.status("segmentation", lambda status: "96x64" in status.message and "192x128" in status.message)
    assert followed(rest_of_the_pass(rig)) == number


@contextmanager
def connected(rig, kind, topic, readers):
    publisher = rig.node.create_publisher(kind, topic, qos.STREAM)
    rig.until(lambda: publisher.get_subscription_count() >= readers)
    yield publisher
    rig.node.destroy_publisher(publisher)


@pytest.mark.parametrize(
    ("message", "topic", "readers", "node"),
    [
        (Image(), IMAGE, 1, "segmentation"),
        (Foreground(fresh=True), graph.FOREGROUND, 2, "tracking"),
        (VehicleStateArray(vehicles=[VehicleState()]), graph.CAMERA_VEHICLES, 3, "fusion"),
        (LaserScan(ranges=[1.0, 2.0], angle_increment=float("nan")), graph.SCAN, 1, "fusion"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_malformed_message_is_counted_and_loses_no_vehicle(rig, message, topic, readers, node):
    number, before = half_a_pass(rig), rig.status(node)[1]["Rejected"]

    def rejected(status):
        return any(entry.key == "Rejected" and entry.value != before for entry in status.values)

    with connected(rig, type(message), topic, readers) as publisher:
        timer = rig.node.create_timer(0.2, lambda: publisher.publish(message))
        rig.status(node, rejected)
        rig.node.destroy_timer(timer)
    assert followed(rest_of_the_pass(rig)) == number


def test_a_malformed_hypothesis_starts_nothing(rig):
    number = half_a_pass(rig)
    message = HypothesisArray(header=Header(stamp=to_stamp(1)), hypotheses=[Hypothesis(prototype="tank")])
    with connected(rig, HypothesisArray, graph.HYPOTHESES, 1) as publisher:
        rig.until(lambda: publisher.publish(message) or rig.logged("tracking", "'tank'"))
    assert followed(rest_of_the_pass(rig)) == number


def test_a_reset_clears_vehicles_and_markers_and_uses_no_id_again(rig):
    number = half_a_pass(rig)
    rig.until(lambda: len(rig.markers[-1].markers) > 1)
    reply = rig.ask(Trigger, graph.RESET)
    assert (reply.success, reply.message) == (True, f"{len(graph.NODES)} nodes start afresh.")
    rig.until(lambda: len(rig.markers[-1].markers) == 1)
    rig.client.pause(0.3)
    assert not rig.show(ROAD).vehicles
    assert followed(rig.drive_by()) > number


def test_an_overloaded_node_answers_the_newest_picture_and_reports_its_drops(rig):
    rig.vehicles.clear()
    stamps = []

    def flooded():
        stamps.extend(rig.send(picture) for picture in PASS)
        return rig.logged("segmentation", "Too slow") or rig.logged("tracking", "Too slow")

    rig.until(flooded)
    rig.until(lambda: rig.answer(stamps[-1]))
    assert len(rig.vehicles) < len(stamps)
    assert any(int(rig.status(node)[1]["Dropped"]) for node in ("segmentation", "tracking"))


@pytest.mark.parametrize("nodes", ["segmentation traffic", "initialization fusion", "tracking views"])
def test_after_nodes_are_killed_and_restarted_the_graph_recovers_and_uses_no_id_again(rig, nodes):
    processes = rig.client.processes
    half_a_pass(rig)
    used = max(vehicle.id for answer in rig.vehicles for vehicle in answer.vehicles)
    for node in nodes.split():
        with processes.by_name[node] as process:
            process.kill()
        processes.start(node)
    # The dead node's topics linger in the graph, so only a report shows that the new one is up.
    rig.client.pause(0.2)
    for node in nodes.split():
        rig.status(node)
    rig.client.pause(SETTLE_S)
    rig.offer(ROAD)
    rig.markers.clear()
    answers = rig.drive_by()  # The car is in the middle 1.3 s after it starts.
    assert followed(answers) > used
    assert any(marker.id == followed(answers) for array in rig.markers for marker in array.markers)


def test_sigint_ends_every_node_cleanly_in_the_middle_of_its_work(rig):
    rig.plug(CompressedImage, qos.STREAM)
    for picture in PASS[:HALF]:
        rig.send(picture)
    processes = rig.client.processes.by_name.values()
    for process in processes:
        process.send_signal(signal.SIGINT)
    assert [process.wait(PATIENCE_S) for process in processes] == [0] * len(graph.NODES)
