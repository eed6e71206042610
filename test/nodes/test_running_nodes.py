"""One graph of real node processes with no site file, fed by a camera that the tests play."""

import itertools
import subprocess
import sys

import cv2
import numpy as np
import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

from rcl_interfaces.srv import DescribeParameters, GetParameters
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from trafftrack_ros.msg import Foreground, VehicleStateArray

from trafftrack_ros.data import Picture
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.io.static_transforms import pose_in_world
from trafftrack_ros.nodes import dds, graph, qos
from trafftrack_ros.nodes.client import running_graph
from trafftrack_ros.nodes.conversions import from_camera, to_camera_info, to_image, to_pose, to_stamp, to_transform
from trafftrack_ros.nodes.parameter_file import parameter_file
from trafftrack_ros.settings import Settings, TrackingSettings
from trafftrack_ros.warm_up import CAMERA, PERIOD_S, SPEED_MPS, START_M, passing_car

PATIENCE_S = 300
ROAD = next(passing_car())
IMAGE, FRAME = "/mast/image_raw", "mast_optical"


class Rig:
    """The camera's driver and a consumer. The driver's tf places the camera in `map`."""

    def __init__(self, client):
        self.client, self.node = client, client.node
        self.clock = (1000 + PERIOD_S * k for k in itertools.count())
        self.lens = CAMERA.lens
        self.vehicles = self.collect(VehicleStateArray, graph.VEHICLES)
        self._infos = self.node.create_publisher(CameraInfo, "/mast/camera_info", qos.SENSOR)
        self.link = to_transform(to_pose(CAMERA.pose), Header(frame_id="map"), FRAME)
        self.node.create_publisher(TFMessage, graph.TF_STATIC, qos.LATCHED).publish(TFMessage(transforms=[self.link]))
        self._camera = None

    def collect(self, kind, topic, profile=qos.RESULTS):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, profile)
        return messages

    def until(self, done):
        assert self.client.wait(done, PATIENCE_S)

    def plug(self, kind, profile):
        """Replace the camera, and wait until the graph has adapted to it and answers."""
        if self._camera:
            self.node.destroy_publisher(self._camera)
        self.kind, topic = kind, IMAGE if kind is Image else f"{IMAGE}/compressed"
        self._camera = self.node.create_publisher(kind, topic, profile)
        readers = self.node.get_subscriptions_info_by_topic
        self.until(lambda: [each.qos_profile.reliability for each in readers(topic)] == [profile.reliability])
        self.offer(ROAD)

    def send(self, picture, time_s=None, **changes):
        header = Header(stamp=to_stamp(time_s or next(self.clock)), frame_id=FRAME)
        message = to_image(picture, header)
        if self.kind is CompressedImage:
            message = CompressedImage(header=header, format="png", data=cv2.imencode(".png", picture.bgr)[1].tobytes())
        for name, value in changes.items():
            setattr(message, name, value)
        self._infos.publish(to_camera_info(self.lens) if self.lens else CameraInfo())
        self._camera.publish(message)
        return header.stamp

    def answer(self, stamp):
        return next((each for each in reversed(self.vehicles) if each.header.stamp == stamp), None)

    def show(self, picture, time_s=None):
        stamp = self.send(picture, time_s)
        self.until(lambda: self.answer(stamp))
        return self.answer(stamp)

    def offer(self, picture):
        """Show it again and again, for as long as connections and calibration may still be under way."""
        stamps = []
        while not self.client.wait(lambda: any(map(self.answer, stamps)), 0.2 if stamps else 0):
            assert len(stamps) < PATIENCE_S / 0.2
            stamps.append(self.send(picture))

    def ask(self, kind, service, **request):
        caller = self.node.create_client(kind, service)
        self.until(caller.service_is_ready)
        # A reply is lost if the server has not yet discovered its caller.
        for _ in range(PATIENCE_S):
            reply = caller.call_async(kind.Request(**request))
            if self.client.wait(reply.done, 1):
                break
        return reply.result()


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
    assert "60" in descriptor.additional_constraints


def test_a_parameter_out_of_range_ends_the_node_with_the_reason():
    command = [sys.executable, "-m", "trafftrack_ros.nodes.main", "tracking", "--ros-args", "-p", "coast_s:=-1"]
    with dds.private_domain():
        done = subprocess.run(
            [*command, "--disable-external-lib-logs"], capture_output=True, text=True, timeout=PATIENCE_S
        )
    assert done.returncode == 2
    assert "-1 for coast_s" in done.stderr
    assert "Traceback" not in done.stderr
