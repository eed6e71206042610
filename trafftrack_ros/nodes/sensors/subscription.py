"""A subscription that suits whatever a sensor's driver offers."""

from collections.abc import Callable, Mapping
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage, Image

from trafftrack_ros.nodes.runtime import qos
from trafftrack_ros.nodes.runtime.timers import every

POLL_PERIOD_S = 0.2


def image_types(node: Node, topic: str) -> dict[str, type]:
    """Raw images where there are any, else compressed ones."""
    base = node.resolve_topic_name(topic)
    return {base: Image, f"{base}/compressed": CompressedImage}


class SensorSubscription:
    """Listens to the first of several topics that has a publisher, and as reliably as all its publishers allow.

    Best effort alone would connect to every camera, but loses an image with any one of its many packets.
    """

    def __init__(
        self, node: Node, types: Mapping[str, type], callback: Callable[[Any], None], reliability: str = "auto"
    ) -> None:
        self._node, self._callback, self._reliability = node, callback, reliability
        # The ROS graph is queried by the resolved name, because it knows nothing of this node's remappings.
        self._types = {node.resolve_topic_name(topic): kind for topic, kind in types.items()}
        self.topic = next(iter(self._types))
        self._profile = qos.STREAM if reliability == "reliable" else qos.SENSOR
        self._subscription = node.create_subscription(self._types[self.topic], self.topic, callback, self._profile)
        self._timer = every(node, POLL_PERIOD_S, self._follow_publishers)

    @classmethod
    def to_images(cls, node: Node, topic: str, callback: Callable[[Any], None]) -> "SensorSubscription":
        return cls(node, image_types(node, topic), callback)

    def close(self) -> None:
        self._node.destroy_timer(self._timer)
        self._node.destroy_subscription(self._subscription)

    def _follow_publishers(self) -> None:
        for topic, kind in self._types.items():
            publishers = self._node.get_publishers_info_by_topic(topic)
            if offers := [info.qos_profile for info in publishers if info.topic_type.endswith(f"/{kind.__name__}")]:
                profile = self._profile_for(offers)
                if topic != self.topic or profile is not self._profile:
                    self._node.destroy_subscription(self._subscription)
                    self.topic, self._profile = topic, profile
                    self._subscription = self._node.create_subscription(kind, topic, self._callback, profile)
                return

    def _profile_for(self, offers: list[QoSProfile]) -> QoSProfile:
        if self._reliability != "auto":
            return self._profile
        if any(offer.reliability != ReliabilityPolicy.RELIABLE for offer in offers):
            return qos.SENSOR
        latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        return qos.ALL_LATCHED if latched else qos.STREAM
