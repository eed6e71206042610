"""The highest vehicle ids so far. All nodes share them, so a restarted node does not use an id again."""

from threading import Lock

from rclpy.node import Node

from trafftrack_ros.msg import LastIds
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.runtime import qos


class SharedIds:
    def __init__(self, node: Node) -> None:
        self.camera = self.fused = 0
        self._lock = Lock()
        self._publisher = node.create_publisher(LastIds, graph.LAST_IDS, qos.LATCHED)
        node.create_subscription(LastIds, graph.LAST_IDS, self._hear, qos.ALL_LATCHED)

    def note(self, camera: int = 0, fused: int = 0) -> None:
        """To be called before the ids are published."""
        with self._lock:
            if camera > self.camera or fused > self.fused:
                self.camera, self.fused = max(camera, self.camera), max(fused, self.fused)
                self._publisher.publish(LastIds(camera=self.camera, fused=self.fused))

    def _hear(self, message: LastIds) -> None:
        self.note(message.camera, message.fused)
