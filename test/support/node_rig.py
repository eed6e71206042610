"""A camera's driver and a consumer, for tests on real node processes."""

import itertools

import cv2
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import Log
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from trafftrack_ros.msg import VehicleStateArray

from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.messages.standard import to_camera_info, to_image, to_pose, to_stamp, to_transform
from trafftrack_ros.nodes.runtime import qos
from trafftrack_ros.warm_up import CAMERA, PERIOD_S, SPEED_MPS, START_M, passing_car

PATIENCE_S = 120
PASS = list(passing_car())[:36]
"""Until the car has passed the middle of the picture."""
ROAD = PASS[0]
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
        self._statuses = {}
        self.node.create_subscription(DiagnosticArray, graph.DIAGNOSTICS, self._keep_statuses, qos.RESULTS)
        self.log = self.collect(Log, "/rosout", qos.ALL_LATCHED)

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
        self.kind, self.profile, topic = kind, profile, IMAGE if kind is Image else f"{IMAGE}/compressed"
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

    def drive_by(self, start_s=None, kept=lambda frame: True):
        """The answers to the passing car's pictures, each with the car's true x."""
        times = itertools.count(start_s, PERIOD_S) if start_s else self.clock
        shown = ((picture, time_s) for picture, time_s in zip(PASS, times, strict=False) if kept(picture.frame))
        return [(self.show(picture, time_s), START_M + SPEED_MPS * picture.time_s) for picture, time_s in shown]

    def status(self, name, wanted=lambda status: True):
        """The node's next diagnostics that are as wanted, and their values."""
        self._statuses.pop(f"{name}: stage", None)
        self.until(lambda: wanted(self.latest_status(name)))
        status = self.latest_status(name)
        return status, {entry.key: entry.value for entry in status.values}

    def latest_status(self, name):
        self.until(lambda: f"{name}: stage" in self._statuses)
        return self._statuses[f"{name}: stage"]

    def _keep_statuses(self, report):
        self._statuses |= {status.name: status for status in report.status}

    def logged(self, name, text):
        return [entry.msg for entry in self.log if entry.name == name and text in entry.msg]


def followed(answers):
    """The id of the one vehicle that is tracked, and well, while the car is in the middle of the picture."""
    middle = [(answer.vehicles, x_m) for answer, x_m in answers if 0 <= x_m <= 4]
    assert middle
    assert [len(vehicles) for vehicles, _ in middle] == [1] * len(middle)
    assert max(abs(vehicles[0].pose.pose.position.x - x_m) for vehicles, x_m in middle) < 1
    [number] = {vehicles[0].id for vehicles, _ in middle}
    return number
