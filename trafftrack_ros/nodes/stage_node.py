"""What the stages' nodes share: one thread receives, and another works through a bounded queue."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from trafftrack_ros.data import Vehicle
from trafftrack_ros.errors import InputError
from trafftrack_ros.msg import VehicleStateArray
from trafftrack_ros.nodes import graph, qos
from trafftrack_ros.nodes.conversions import from_snapshot, from_stamp
from trafftrack_ros.nodes.inbox import Inbox

LOG_PERIOD_S = 5.0
RESTART_S = 1.0
"""A stamp this far behind the last is no late message: the clock was set back, as when a bag loops."""


class StageNode(Node, ABC):
    _inbox: Inbox[tuple[int, Any]]

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._received = 0
        self._latest_s: float | None = None

    @abstractmethod
    def step(self, message: Any, index: int) -> None:
        """Work on one input. `index` counts those that were received before it, dropped ones too."""

    @abstractmethod
    def restart(self) -> None:
        """Forget the past."""

    def open_inbox(self, size: int) -> None:
        self._inbox = Inbox(size)

    def close_inbox(self) -> None:
        self._inbox.close()

    def receive(self, message: Any) -> None:
        self._inbox.put((self._received, message))
        self._received += 1

    def work(self) -> None:
        """Step through the inputs until the inbox is closed. One bad input does not end the node."""
        reported = 0
        while item := self._inbox.take():
            index, message = item
            try:
                if self.admit(message.header):
                    self.step(message, index)
            except InputError as error:
                self.get_logger().error(str(error), throttle_duration_sec=LOG_PERIOD_S)
            if self._inbox.dropped > reported:
                reported = self._inbox.dropped
                text = f"Too slow for the input: {reported} of {self._received} dropped so far."
                self.get_logger().warning(text, throttle_duration_sec=LOG_PERIOD_S)

    def admit(self, header: Header) -> bool:
        time_s = from_stamp(header.stamp)
        if self._latest_s is not None and time_s < self._latest_s - RESTART_S:
            self.get_logger().warning(f"Time went back by {self._latest_s - time_s:.1f} s: starting afresh.")
            self.restart()
        elif self._latest_s is not None and time_s <= self._latest_s:
            text = f"Skipped an input whose stamp, {time_s:.3f} s, is not after the last. Stamps must increase."
            self.get_logger().warning(text, throttle_duration_sec=LOG_PERIOD_S)
            return False
        self._latest_s = time_s
        return True


class LatestVehicles:
    """The tracker's last result, as the stages before it read it."""

    FRESH_S = 2.0
    """Predictions over a longer time would mislead: the tracker has stopped, or the clock has jumped."""

    def __init__(self, node: Node) -> None:
        self._serialized = b""
        # Unpacking takes milliseconds, and most messages are never asked for.
        node.create_subscription(VehicleStateArray, graph.CAMERA_VEHICLES, self._keep, qos.STREAM, raw=True)

    def near(self, time_s: float) -> Iterator[Vehicle]:
        """They cost nothing until they are read."""
        if serialized := self._serialized:
            message = deserialize_message(serialized, VehicleStateArray)
            if abs(from_stamp(message.header.stamp) - time_s) <= self.FRESH_S:
                yield from from_snapshot(message).vehicles

    def _keep(self, serialized: bytes) -> None:
        self._serialized = serialized
