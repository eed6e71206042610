"""The player behind `bag:=`: it finds a bag's sensors unaided, and plays them to the nodes once those are ready."""

import time
from contextlib import closing
from pathlib import Path
from threading import Event

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs import msg as sensors
from tf2_msgs.msg import TFMessage

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.bag.message import as_cdr
from trafftrack_ros.io.bag.reader import Bag
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client.node import SETTLE_S, missing_links
from trafftrack_ros.nodes.client.pace import Pace
from trafftrack_ros.nodes.messages.standard import to_camera_info, to_stamp
from trafftrack_ros.nodes.runtime import qos
from trafftrack_ros.nodes.runtime.options import PlayerOptions
from trafftrack_ros.nodes.runtime.parameters import Parameters
from trafftrack_ros.nodes.sensors.subscription import POLL_PERIOD_S, image_types

LAST_WORK_S = 1.0
"""The wait for the last messages to arrive, before the publishers close or a loop sets the time back."""


class PlayerNode(Node):
    def __init__(self) -> None:
        super().__init__("player", automatically_declare_parameters_from_overrides=True)
        options: PlayerOptions = Parameters(self, "player", lambda: None).options
        self._options, self._stop, path = options, Event(), Path(options.bag).expanduser()
        if not options.bag or not path.exists():
            raise InputError(f"The bag '{options.bag}' does not exist. Give its folder or file as the parameter 'bag'.")
        only = None if options.sensors == "both" else options.sensors
        bag = Bag(path, options.camera_topic or None, only, options.laser_topic or None)
        self._storage = bag.storage
        try:
            lens = bag.complete(Site()).lens
        except InputError as error:  # A site file may give the calibration.
            lens = None
            self.get_logger().warning(f"{error} No CameraInfo is played.")
        self._info = to_camera_info(lens) if lens else None
        self._infos = self.create_publisher(sensors.CameraInfo, graph.CAMERA_INFO, qos.STREAM)
        self._clock_out = self.create_publisher(Clock, graph.CLOCK, qos.STREAM)
        self._sensors = {name: self._sensor_publisher(name) for name in (bag.camera_topic, bag.laser_topic) if name}
        self._camera_topic = bag.camera_topic
        moving = self.create_publisher(TFMessage, graph.TF, qos.RESULTS)
        self._outlets = self._sensors | dict.fromkeys(self._storage.tf_topics(static=False), moving)
        self._publish_static()

    def close_inbox(self) -> None:
        self._stop.set()

    def work(self) -> None:
        names = [node.name for node in graph.NODES]
        while missing_links(self, names) or not all(each.get_subscription_count() for each in self._sensors.values()):
            if self._stop.wait(POLL_PERIOD_S):
                return
        self._stop.wait(2 * POLL_PERIOD_S + SETTLE_S)
        self.get_logger().info(f"Playing {' and '.join(self._sensors)} of {self._options.bag}.")
        while self._play_once() and not self._stop.wait(LAST_WORK_S) and self._options.loop:
            pass
        if not self._stop.is_set():
            self.get_logger().info("The bag has ended.")

    def _play_once(self) -> bool:
        pace = Pace(self._options.rate)
        with closing(self._storage.messages(self._outlets)) as messages:
            for raw in messages:
                if self._stop.wait(pace.wait_s(raw.recorded_ns / 1e9, time.monotonic())):
                    return False
                self._clock_out.publish(Clock(clock=to_stamp(raw.recorded_ns / 1e9)))
                if self._info and raw.topic == self._camera_topic:
                    self._infos.publish(self._info)
                if content := as_cdr(raw):
                    self._outlets[raw.topic].publish(content)
        return True

    def _sensor_publisher(self, topic: str) -> Publisher:
        kind = getattr(sensors, self._storage.topics[topic].message_type.rpartition("/")[2])
        types = image_types(self, graph.IMAGE) | {graph.SCAN: sensors.LaserScan, graph.POINTS: sensors.PointCloud2}
        return self.create_publisher(kind, next(name for name in types if types[name] is kind), qos.STREAM)

    def _publish_static(self) -> None:
        """Publishes all static transforms in one message, because only the last message is latched."""
        contents = filter(None, map(as_cdr, self._storage.messages(self._storage.tf_topics(static=True))))
        links = {
            link.child_frame_id: link for each in contents for link in deserialize_message(each, TFMessage).transforms
        }
        if links:
            publisher = self.create_publisher(TFMessage, graph.TF_STATIC, qos.LATCHED)
            publisher.publish(TFMessage(transforms=list(links.values())))
