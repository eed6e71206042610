"""One graph of real node processes with no site file, fed by a camera that the tests play, and its faults.

They are one file because a graph is costly to start. The last tests restart its nodes, and end them.
"""

import array
import itertools
import signal
import subprocess
import sys
from contextlib import contextmanager
from copy import deepcopy

import cv2
import numpy as np
import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

from node_rig import FRAME, IMAGE, PASS, PATIENCE_S, ROAD, Rig, followed
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import CompressedImage, Image, LaserScan
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from trafftrack_ros.msg import Foreground, Hypothesis, HypothesisArray, VehicleState, VehicleStateArray
from visualization_msgs.msg import Marker, MarkerArray

from trafftrack_ros.data import Picture
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.io.messages.scan import MOST_BEAMS
from trafftrack_ros.io.messages.static_transforms import pose_in_world
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client import dds, replay
from trafftrack_ros.nodes.client.node import SETTLE_S, running_graph
from trafftrack_ros.nodes.messages.conversions import from_camera
from trafftrack_ros.nodes.messages.standard import from_stamp, to_camera_info, to_stamp, to_transform
from trafftrack_ros.nodes.parameter_file import parameter_file
from trafftrack_ros.nodes.runtime import qos
from trafftrack_ros.nodes.runtime.options import SegmentationOptions
from trafftrack_ros.settings import Settings, TrackingSettings
from trafftrack_ros.warm_up import CAMERA, PERIOD_S, SPEED_MPS, START_M

HALF = 26


@pytest.fixture(scope="module")
def graph_rig():
    settings = Settings(tracking=TrackingSettings(coast_s=1.5))
    parameters = parameter_file(settings, {"segmentation": SegmentationOptions(silence_s=1)})
    with dds.private_domain(), running_graph(parameters, graph.camera_remappings(IMAGE)) as client:
        rig = Rig(client)
        rig.markers = rig.collect(MarkerArray, graph.VEHICLE_MARKERS)
        client.wait_until_ready()
        rig.plug(Image, qos.STREAM)
        rig.until(lambda: rig.show(ROAD) and rig.markers)
        yield rig


@pytest.fixture
def rig(graph_rig):
    """With the usual camera and an empty road, an hour after all that went before."""
    rig, subscriptions = graph_rig, set(graph_rig.node.subscriptions)
    rig.clock = itertools.count(from_stamp(rig.vehicles[-1].header.stamp) + 3600, PERIOD_S)
    if (rig.kind, rig.profile, rig.lens) != (Image, qos.STREAM, CAMERA.lens):
        rig.lens = CAMERA.lens
        rig.plug(Image, qos.STREAM)
        rig.until(lambda: rig.show(ROAD).header.frame_id == "world")
    for _ in range(5):
        rig.show(ROAD)
    yield rig
    for subscription in set(rig.node.subscriptions) - subscriptions:
        rig.node.destroy_subscription(subscription)


def test_calibration_comes_from_camera_info_and_tf_static(rig):
    foregrounds = rig.collect(Foreground, graph.FOREGROUND)
    rig.until(lambda: rig.show(ROAD) and foregrounds)
    assert from_camera(foregrounds[0].camera) == CAMERA


@pytest.mark.parametrize("kind", [Image, CompressedImage])
@pytest.mark.parametrize("profile", [qos.SENSOR, qos.STREAM], ids=["best effort", "reliable"])
def test_any_camera_connects(rig, kind, profile):
    before = rig.show(ROAD).frame
    rig.plug(kind, profile)
    assert rig.vehicles[-1].frame > before


def test_each_vehicle_is_published_with_its_images_stamp_and_has_a_frame(rig):
    frames, by_camera = rig.collect(TFMessage, graph.TF), rig.collect(VehicleStateArray, graph.CAMERA_VEHICLES)
    answers = [rig.show(picture) for picture in PASS]
    answer = [answer for answer in answers if answer.vehicles][-1]
    vehicle = answer.vehicles[0]
    assert answer.header.frame_id == "world"
    assert vehicle.twist.twist.linear.x == pytest.approx(10, abs=2)
    expected = to_transform(vehicle.pose.pose, answer.header, f"vehicle_{vehicle.id}")
    assert vehicle.child_frame_id == expected.child_frame_id
    rig.until(lambda: any(expected in message.transforms for message in frames))
    rig.until(lambda: any(message.header == answer.header and message.vehicles for message in by_camera))


def test_the_world_is_joined_to_the_inputs_tf_without_placing_the_camera_again(rig):
    static = rig.collect(TFMessage, graph.TF_STATIC, qos.ALL_LATCHED)
    rig.until(lambda: any(link != rig.link for message in static for link in message.transforms))
    [added] = [link for message in static for link in message.transforms if link != rig.link]
    assert (added.header.frame_id, added.child_frame_id) == ("map", "world")
    added.child_frame_id = "probe"
    pose, identity = pose_in_world("probe", [added]), Pose((0, 0, 0), (0, 0, 0, 1))
    np.testing.assert_allclose([*pose.rotation, pose.origin], [*identity.rotation, identity.origin], atol=1e-9)


@pytest.mark.parametrize("fault", [{"encoding": "nonsense"}, {"height": 4000}, {"width": 100}], ids=str)
def test_a_bad_image_is_skipped_but_counted(rig, fault):
    before = rig.show(ROAD).frame
    stamp = rig.send(ROAD, **fault)
    assert rig.show(ROAD).frame == before + 2
    assert rig.answer(stamp) is None


def test_a_late_image_is_skipped_and_a_clock_set_back_starts_afresh(rig):
    now_s = next(rig.clock)
    rig.show(ROAD, now_s)
    late = rig.send(ROAD, now_s - 0.001)
    assert rig.show(ROAD, 500.0).header.stamp.sec == 500
    assert rig.answer(late) is None


def test_a_full_hd_raw_image_arrives_and_a_new_calibration_is_followed(rig):
    foregrounds = rig.collect(Foreground, graph.FOREGROUND)
    rig.lens = Lens(1920, 1080, 2000, 2000, 960, 540)
    large = Picture(0, 0, cv2.resize(ROAD.bgr, (1920, 1080)))
    rig.offer(large)
    rig.until(lambda: rig.show(large) and foregrounds and foregrounds[-1].camera.info.width == 1920)
    assert from_camera(foregrounds[-1].camera) == Camera(rig.lens, CAMERA.pose)


def test_an_all_zero_camera_info_gives_boxes_with_no_metres_no_frames_and_new_ids(rig):
    frames, pictures = rig.collect(TFMessage, graph.TF), PASS[:30]
    metric = {vehicle.id for picture in pictures for vehicle in rig.show(picture).vehicles}
    rig.lens = None
    rig.until(lambda: rig.show(ROAD).header.frame_id == FRAME)
    [vehicle] = [rig.show(picture) for picture in pictures][-1].vehicles
    left, top, width, height = vehicle.box_px
    middle = CAMERA.project(np.array([START_M + SPEED_MPS * pictures[-1].time_s, 0, 0.7]))
    assert (left + width / 2, top + height / 2) == pytest.approx(middle, abs=4)
    assert np.isnan([vehicle.pose.pose.position.x, vehicle.twist.twist.linear.x, vehicle.size.x]).all()
    assert f"vehicle_{vehicle.id}" not in {link.child_frame_id for message in frames for link in message.transforms}
    rig.lens = CAMERA.lens
    rig.until(lambda: rig.show(ROAD).header.frame_id == "world")
    [again] = [rig.show(picture) for picture in pictures][-1].vehicles
    assert max(metric) < vehicle.id < again.id


@pytest.mark.parametrize(("height_m", "told", "placed"), [(0.0003, "driver's own link", False), (28, "z = 28 m", True)])
def test_a_height_from_tf_that_is_not_over_the_road_is_reported(rig, height_m, told, placed):
    static = next(each for each in rig.node.publishers if each.topic_name == graph.TF_STATIC)
    moved = deepcopy(rig.link)
    moved.transform.translation.z = float(height_m)
    try:
        static.publish(TFMessage(transforms=[moved]))
        rig.until(lambda: rig.offer(ROAD) or told in rig.latest_status("segmentation").message)
        rig.offer(ROAD)
        assert (rig.vehicles[-1].header.frame_id == "world") == placed
    finally:
        static.publish(TFMessage(transforms=[rig.link]))
        rig.until(lambda: rig.offer(ROAD) or told not in rig.latest_status("segmentation").message)


def test_a_camera_info_that_is_binned_already_gives_the_images_lens(rig, monkeypatch):
    info, foregrounds = to_camera_info(CAMERA.lens), rig.collect(Foreground, graph.FOREGROUND)
    info.width, info.height, info.binning_x, info.binning_y = 4 * info.width, 4 * info.height, 4, 4
    monkeypatch.setattr("node_rig.to_camera_info", lambda _: info)
    rig.until(lambda: rig.show(ROAD) and rig.logged("segmentation", "not binned a second time"))
    stamp = rig.show(ROAD).header.stamp
    rig.until(lambda: foregrounds and foregrounds[-1].header.stamp == stamp)
    assert from_camera(foregrounds[-1].camera).matrix == pytest.approx(CAMERA.matrix)
    assert len(rig.logged("segmentation", "not binned a second time")) == 1


def test_settings_are_parameters_with_their_meaning(graph_rig):
    rig = graph_rig
    assert rig.ask(GetParameters, "/tracking/get_parameters", names=["coast_s"]).values[0].double_value == 1.5
    [descriptor] = rig.ask(DescribeParameters, "/tracking/describe_parameters", names=["coast_s"]).descriptors
    assert descriptor.description == TrackingSettings.model_fields["coast_s"].description
    assert [(each.from_value, each.to_value) for each in descriptor.floating_point_range] == [(0, 60)]


def change(rig, node, name, value):
    changes = [Parameter(name, value=value).to_parameter_msg()]
    return rig.ask(SetParameters, f"/{node}/set_parameters", parameters=changes).results[0]


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("coast_s", 61.0, "60"),
        ("coast_s", 61, "60"),
        ("coast_s", "long", "number"),
        ("coast_s", None, "cannot be deleted"),
        ("jerk", 0.0, "greater than 0"),
        ("update", "ukf", "'ekf', 'iekf' or 'lm'"),
        ("queue_size", 9, "read-only"),
    ],
)
def test_a_bad_change_is_refused_with_its_reason(graph_rig, name, value, reason):
    rig = graph_rig
    result = change(rig, "tracking", name, value)
    assert not result.successful
    assert reason in result.reason
    assert rig.ask(GetParameters, "/tracking/get_parameters", names=["coast_s"]).values[0].double_value == 1.5


def test_a_good_change_takes_effect_and_tracking_goes_on(rig):
    foregrounds = rig.collect(Foreground, graph.FOREGROUND)
    assert change(rig, "segmentation", "megapixels", 0.02).successful
    rig.until(lambda: rig.show(ROAD) and foregrounds)
    assert foregrounds[-1].view.info.width < CAMERA.lens.width
    assert change(rig, "segmentation", "megapixels", 1).successful
    followed(rig.drive_by())


def test_without_a_calibration_images_of_another_size_are_tracked_and_the_lack_is_reported(rig):
    rig.lens = None
    rig.until(lambda: rig.show(ROAD).header.frame_id == FRAME)
    halved = [Picture(0, 0, cv2.resize(picture.bgr, (144, 96))) for picture in PASS]
    [vehicle] = [rig.show(picture) for picture in halved[:1] * 20 + halved[:27]][-1].vehicles
    assert vehicle.box_px[0] + vehicle.box_px[2] / 2 == pytest.approx(72, abs=5)
    status, values = rig.status("segmentation", lambda status: "CameraInfo on /mast/camera_info" in status.message)
    assert (status.level, values["Calibration"]) == (status.WARN, "none: contours in pixels")


def test_a_parameter_out_of_range_ends_the_node_with_the_reason():
    command = [sys.executable, "-m", "trafftrack_ros.nodes.main", "tracking", "--ros-args", "-p", "coast_s:=-1"]
    with dds.private_domain():
        done = subprocess.run(
            [*command, "--disable-external-lib-logs"], capture_output=True, text=True, timeout=PATIENCE_S
        )
    assert done.returncode == 2
    assert "-1 for coast_s" in done.stderr
    assert "Traceback" not in done.stderr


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


def test_with_three_images_in_ten_lost_the_car_is_still_one_track(rig):
    kept = np.random.default_rng(0).permutation(len(PASS)) >= 0.3 * len(PASS)
    answers = rig.drive_by(kept=kept.__getitem__)
    followed(answers)
    speeds = [answer.vehicles[0].twist.twist.linear.x for answer, x_m in answers if 0 <= x_m <= 4]
    assert np.mean(speeds) == pytest.approx(SPEED_MPS, rel=0.1)


@contextmanager
def repeated(rig, message, topic):
    """Again and again, as its readers take a while to find the publisher."""
    publisher = rig.node.create_publisher(type(message), topic, qos.STREAM)
    timer = rig.node.create_timer(0.2, lambda: publisher.publish(message))
    yield
    rig.node.destroy_timer(timer)
    rig.node.destroy_publisher(publisher)


def rejected(status):
    return next(int(entry.value) for entry in status.values if entry.key == "Rejected")


def test_malformed_messages_are_named_or_counted_and_lose_no_vehicle(rig):
    number = half_a_pass(rig)
    rig.send(Picture(0, 0, ROAD.bgr[:64, :96].copy()), from_stamp(rig.vehicles[-1].header.stamp) + 0.01)
    rig.status("segmentation", lambda status: "96x64" in status.message and "192x128" in status.message)
    hypotheses = HypothesisArray(header=Header(stamp=to_stamp(1)), hypotheses=[Hypothesis(prototype="tank")])
    with repeated(rig, hypotheses, graph.HYPOTHESES):
        rig.until(lambda: rig.logged("tracking", "'tank'"))
    beams = array.array("f", bytes(4 * (MOST_BEAMS + 1)))
    for node, topic, message, reason in [
        ("segmentation", IMAGE, Image(), "encoding"),
        ("fusion", graph.CAMERA_VEHICLES, VehicleStateArray(vehicles=[VehicleState()]), "no size"),
        ("tracking", graph.FOREGROUND, Foreground(fresh=True), "lens"),
        ("fusion", graph.SCAN, LaserScan(ranges=[1.0, 2.0], angle_increment=float("nan")), "radians"),
        ("segmentation", IMAGE, Image(width=10**5, height=10**5, encoding="bgr8"), "The limit is"),
        ("fusion", graph.SCAN, LaserScan(ranges=beams, angle_increment=1e-5), "The limit is"),
    ]:
        before = rejected(rig.latest_status(node))
        with repeated(rig, message, topic):
            status, _ = rig.status(node, lambda status, reason=reason: reason in status.message)
        assert rejected(status) > before
    assert followed(rest_of_the_pass(rig)) == number


def test_a_reset_clears_vehicles_and_markers_and_uses_no_id_again(rig):
    number = half_a_pass(rig)
    rig.until(lambda: len(rig.markers[-1].markers) > 1)
    reply = rig.ask(Trigger, graph.RESET)
    assert (reply.success, reply.message) == (True, f"{len(graph.NODES)} nodes restart.")
    rig.until(lambda: len(rig.markers[-1].markers) == 1)
    rig.client.pause(0.3)
    assert not rig.show(ROAD).vehicles
    assert followed(rig.drive_by()) > number


def test_in_lockstep_an_image_that_gets_no_answer_is_dropped_and_the_replay_goes_on(rig, monkeypatch):
    """The nodes skip a repeated stamp, which to the replay looks like a message lost on the way."""
    monkeypatch.setattr(replay, "LOST_AFTER_S", 2.0)
    monkeypatch.setattr(replay, "OPTICAL_FRAME", FRAME)
    monkeypatch.setattr(graph, "IMAGE", IMAGE)
    publishers, player = set(rig.node.publishers), replay.Replay(rig.client, CAMERA)
    rig.client.pause(SETTLE_S)
    answered = [snapshot.frame for _, snapshot in player.play([*PASS[:2], *PASS[1:4]], None)]
    for publisher in set(rig.node.publishers) - publishers:
        rig.node.destroy_publisher(publisher)
    assert player.sent == 5
    assert answered[-3:] == [1, 2, 3]


def test_an_overloaded_node_answers_the_newest_image_and_reports_its_drops(rig):
    rig.vehicles.clear()
    stamps = []

    def flooded():
        stamps.extend(rig.send(picture) for picture in PASS)
        return rig.logged("segmentation", "Too slow") or rig.logged("tracking", "Too slow")

    rig.until(flooded)
    rig.until(lambda: rig.answer(stamps[-1]))
    assert len(rig.vehicles) < len(stamps)
    assert any(int(rig.status(node)[1]["Dropped"]) for node in ("segmentation", "tracking"))


@pytest.mark.parametrize("nodes", ["segmentation fusion traffic", "initialization tracking views"])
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
