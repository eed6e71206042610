"""One graph of real node processes with no site file, fed by a camera that the tests play."""

import subprocess
import sys

import cv2
import numpy as np
import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

from node_rig import FRAME, IMAGE, PATIENCE_S, ROAD, Rig, followed
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import CompressedImage, Image
from tf2_msgs.msg import TFMessage
from trafftrack_ros.msg import Foreground, VehicleStateArray

from trafftrack_ros.data import Picture
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.io.static_transforms import pose_in_world
from trafftrack_ros.nodes import dds, graph, qos
from trafftrack_ros.nodes.client import running_graph
from trafftrack_ros.nodes.conversions import from_camera, to_transform
from trafftrack_ros.nodes.parameter_file import parameter_file
from trafftrack_ros.settings import Settings, TrackingSettings
from trafftrack_ros.warm_up import CAMERA, SPEED_MPS, START_M, passing_car


@pytest.fixture(scope="module")
def graph_rig():
    settings = Settings(tracking=TrackingSettings(coast_s=1.5))
    with dds.private_domain(), running_graph(parameter_file(settings), graph.camera_remappings(IMAGE)) as client:
        rig = Rig(client)
        client.wait_until_ready()
        yield rig


@pytest.fixture
def rig(graph_rig):
    graph_rig.lens = CAMERA.lens
    graph_rig.plug(Image, qos.STREAM)
    return graph_rig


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


def test_each_vehicle_is_published_with_its_pictures_stamp_and_has_a_frame(rig):
    frames, by_camera = rig.collect(TFMessage, graph.TF), rig.collect(VehicleStateArray, graph.CAMERA_VEHICLES)
    answers = [rig.show(picture) for picture in passing_car()]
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
def test_a_bad_picture_is_skipped_but_counted(rig, fault):
    before = rig.show(ROAD).frame
    stamp = rig.send(ROAD, **fault)
    assert rig.show(ROAD).frame == before + 2
    assert rig.answer(stamp) is None


def test_a_late_picture_is_skipped_and_a_clock_set_back_starts_afresh(rig):
    now_s = next(rig.clock)
    rig.show(ROAD, now_s)
    late = rig.send(ROAD, now_s - 0.001)
    assert rig.show(ROAD, 500.0).header.stamp.sec == 500
    assert rig.answer(late) is None


def test_a_full_hd_raw_picture_arrives_and_a_new_calibration_is_followed(rig):
    foregrounds = rig.collect(Foreground, graph.FOREGROUND)
    rig.lens = Lens(1920, 1080, 2000, 2000, 960, 540)
    large = Picture(0, 0, cv2.resize(ROAD.bgr, (1920, 1080)))
    rig.offer(large)
    rig.until(lambda: rig.show(large) and foregrounds and foregrounds[-1].camera.info.width == 1920)
    assert from_camera(foregrounds[-1].camera) == Camera(rig.lens, CAMERA.pose)


def test_an_all_zero_camera_info_gives_boxes_with_no_metres_no_frames_and_new_ids(rig):
    frames, pictures = rig.collect(TFMessage, graph.TF), list(passing_car())[:30]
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


def test_settings_are_parameters_with_their_meaning(rig):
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
def test_a_bad_change_is_refused_with_its_reason(rig, name, value, reason):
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


def test_without_a_calibration_pictures_of_another_size_are_tracked_and_the_lack_is_reported(rig):
    rig.lens = None
    rig.until(lambda: rig.show(ROAD).header.frame_id == FRAME)
    halved = [Picture(0, 0, cv2.resize(picture.bgr, (144, 96))) for picture in passing_car()]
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
