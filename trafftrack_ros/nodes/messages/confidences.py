"""The vehicles' confidences, which have a topic beside their states because VehicleState is frozen."""

import math
from collections.abc import Callable
from dataclasses import replace
from threading import Condition

from rclpy.node import Node
from std_msgs.msg import Header

from trafftrack_ros.data import Snapshot
from trafftrack_ros.msg import Confidences
from trafftrack_ros.nodes.messages.standard import from_stamp
from trafftrack_ros.nodes.runtime import qos
from trafftrack_ros.nodes.runtime.links import Parcel

PATIENCE_S = 0.5
MOST_KEPT = 1000
"""As many as the longest queue of states."""

Wait = Callable[[Callable[[], bool], float], object]
"""Waits until a condition holds, for at most so many seconds."""


def to_confidences(snapshot: Snapshot, header: Header) -> Confidences:
    return Confidences(
        header=header,
        ids=[int(vehicle.id) for vehicle in snapshot.vehicles],
        confidences=[float(vehicle.confidence) for vehicle in snapshot.vehicles],
    )


def with_confidences(snapshot: Snapshot, message: Confidences) -> Snapshot:
    by_id = {key: value for key, value in zip(message.ids, message.confidences, strict=False) if 0 <= value <= 1}
    vehicles = tuple(replace(each, confidence=by_id.get(each.id, math.nan)) for each in snapshot.vehicles)
    return replace(snapshot, vehicles=vehicles)


class ReceivedConfidences:
    """They are sent before their states, but DDS keeps no order between two topics. So they are waited for."""

    def __init__(self, node: Node, topic: str, wait: Wait | None = None) -> None:
        """Give `wait` if the node's callbacks run in the caller's own thread."""
        self._kept: dict[float, Confidences] = {}
        self._arrived, self._expected = Condition(), True
        self._wait: Wait = wait or self._arrived.wait_for
        self._node, self._topic = node, node.resolve_topic_name(topic)
        node.create_subscription(Confidences, topic, self._keep, qos.RESULTS)

    def opened(self, parcel: Parcel[Snapshot]) -> Snapshot:
        return self.attach(parcel.open()) if parcel.public else parcel.open()

    def attach(self, snapshot: Snapshot) -> Snapshot:
        """States that come with none, as from an older bag, keep NaN. Only the first of those may be delayed."""
        with self._arrived:
            if snapshot.time_s not in self._kept and self._expected and self._node.count_publishers(self._topic):
                self._wait(lambda: snapshot.time_s in self._kept, PATIENCE_S)
            message = self._kept.pop(snapshot.time_s, None)
        self._expected = message is not None
        return snapshot if message is None else with_confidences(snapshot, message)

    def _keep(self, message: Confidences) -> None:
        with self._arrived:
            self._kept[from_stamp(message.header.stamp)] = message
            if len(self._kept) > MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._arrived.notify()
