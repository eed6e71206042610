"""A sensor in tf: its pose where the input gives it, and its frames where the input does not."""

import time
from collections import deque
from dataclasses import dataclass

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.subscription import Subscription
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.io.messages.static_transforms import LINK_FRAME, Link
from trafftrack_ros.io.messages.tf_pose import camera_pose, laser_pose
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.messages.standard import to_pose, to_transform
from trafftrack_ros.nodes.runtime import qos
from trafftrack_ros.nodes.runtime.options import SensorOptions
from trafftrack_ros.nodes.runtime.timers import every
from trafftrack_ros.nodes.sensors.placement import lineage_of, missing_links
from trafftrack_ros.nodes.sensors.subscription import POLL_PERIOD_S

LISTEN_S = 1.0
"""A static transform cannot be taken back, so the input's tf gets this long to show which frames it places."""
MOST_MOVING_FRAMES = 500
"""A sensor that is never placed has /tf followed for days, in which every vehicle may bring a new frame."""
KEPT_TRANSFORMS = 100
"""How many of our own transforms are kept, to recognize them when they are received."""


@dataclass(frozen=True)
class _Placed:
    optical_frame: str
    pose: Pose


class SensorFrames:
    """`pose_of` and `place` are for the working thread, so what they read is replaced and never changed."""

    def __init__(self, node: Node, options: SensorOptions, link_frame: str | None = LINK_FRAME) -> None:
        """A laser has no `link_frame`: it measures in its body's own frame."""
        self._node, self._options, self._link_frame = node, options, link_frame
        self._static: dict[str, TransformStamped] = {}
        self._moving: dict[str, TransformStamped] = {}
        self._ours: deque[TransformStamped] = deque(maxlen=KEPT_TRANSFORMS)
        self._links: list[Link] = []
        self._wanted: _Placed | None = None
        self._listening: Subscription | None = None
        self._listening_since, self._listened, self._sought = 0.0, False, ""
        self.doubt = ""
        """Why the latest pose from tf was not taken, or may be wrong."""
        self.prefix = options.prefix_in(node.get_namespace())
        node.create_subscription(TFMessage, graph.TF_STATIC, self._note_static, qos.ALL_LATCHED)
        if options.publish_tf:
            self._publisher = node.create_publisher(TFMessage, graph.TF_STATIC, qos.LATCHED)
        every(node, POLL_PERIOD_S, self._keep_up)

    def pose_of(self, frame: str, lone_scanner: bool = False) -> Pose | None:
        """Some publish a fixed sensor on /tf. The first such transform holds, so that jitter restarts nothing."""
        self._sought, world = frame, self._options.world_frame
        links = [link for child, link in (self._moving | self._static).items() if child != world]
        found = camera_pose(frame, links, world) if self._link_frame else laser_pose(frame, links, lone_scanner, world)
        if found.doubt not in ("", self.doubt):
            self._node.get_logger().warning(found.doubt)
        self.doubt = found.doubt
        return found.pose

    def place(self, optical_frame: str, pose: Pose) -> None:
        self._wanted = _Placed(optical_frame, pose)

    def _note_static(self, message: TFMessage) -> None:
        theirs = {link.child_frame_id.lstrip("/"): link for link in message.transforms if link not in self._ours}
        self._static = self._static | theirs

    def _note_moving(self, message: TFMessage) -> None:
        moving = {link.child_frame_id.lstrip("/"): link for link in message.transforms} | self._moving
        if len(moving) > MOST_MOVING_FRAMES:  # A frame that is still in use comes again.
            frames = self._sought, self._options.world_frame, self._wanted.optical_frame if self._wanted else ""
            needed = {each for frame in frames for each in lineage_of(frame, moving | self._static)}
            moving = {child: link for child, link in moving.items() if child in needed}
        self._moving = moving

    def _keep_up(self) -> None:
        if not self._listened:
            self._listen()
        elif self._wanted and self._options.publish_tf:
            self._publish(self._wanted)

    def _publish(self, wanted: _Placed) -> None:
        world = self._options.world_frame
        link = self.prefix + self._link_frame if self._link_frame else wanted.optical_frame
        links = missing_links(wanted.pose, world, link, wanted.optical_frame, self._moving | self._static)
        if links != self._links:
            stamp = self._node.get_clock().now().to_msg()
            transforms = [
                to_transform(to_pose(each.pose), Header(stamp=stamp, frame_id=each.parent), each.child)
                for each in links
            ]
            self._links = links
            self._ours.extend(transforms)
            self._publisher.publish(TFMessage(transforms=transforms))

    def _listen(self) -> None:
        """/tf is busy, not least with our vehicles, so it is followed only until the sensor has its place."""
        if self._listening is None and (self._sought or self._wanted):
            self._listening = self._node.create_subscription(TFMessage, graph.TF, self._note_moving, qos.SENSOR)
            self._listening_since = time.monotonic()
        elif self._listening and self._wanted and time.monotonic() - self._listening_since > LISTEN_S:
            self._node.destroy_subscription(self._listening)
            self._listening, self._listened = None, True
