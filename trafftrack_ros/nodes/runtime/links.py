"""The topics that carry one stage's data to the next, in the cheapest form that serves all who listen.

Our nodes always subscribe to the public topic, so anybody's node or bag can feed them. But while only our nodes listen,
that topic stays silent. They get the objects themselves within a process, and a packed message from another.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from trafftrack_ros import msg
from trafftrack_ros.data import Foreground, Hypothesis, Snapshot
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.messages import conversions, packed
from trafftrack_ros.nodes.messages.standard import from_stamp

OUR_NAMES = {graph.RECORDER, *(node.name for node in graph.NODES)}
MOST_ECHOES = 200

Content = TypeVar("Content")


@dataclass(frozen=True)
class Form(Generic[Content]):
    """A type of message, which begins with a header, and the conversions to and from it."""

    kind: type
    pack: Callable[[Content, Header], Any]
    unpack: Callable[[Any], Content]


@dataclass(frozen=True)
class Forms(Generic[Content]):
    public: Form[Content]
    light: Form[Content] | None = None


FOREGROUNDS: Forms[Foreground] = Forms(
    Form(msg.Foreground, conversions.to_foreground, conversions.from_foreground),
    Form(msg.PackedForeground, packed.to_packed_foreground, packed.from_packed_foreground),
)
HYPOTHESES: Forms[list[Hypothesis]] = Forms(
    Form(msg.HypothesisArray, conversions.to_hypotheses, conversions.from_hypotheses)
)
SNAPSHOTS: Forms[Snapshot] = Forms(
    Form(msg.VehicleStateArray, conversions.to_snapshot, conversions.from_snapshot),
    Form(msg.PackedVehicles, packed.to_packed_vehicles, packed.from_packed_vehicles),
)


@dataclass(frozen=True)
class Parcel(Generic[Content]):
    """What has come on a link. Many are dropped or never asked for, so it is unpacked only by `open`."""

    header: Header
    open: Callable[[], Content]
    public: bool = False
    """Whether it came as the public message. Vehicles then lack their confidences."""

    @property
    def time_s(self) -> float:
        return from_stamp(self.header.stamp)


_neighbours: list["Inlet[Any]"] | None = None


@contextmanager
def in_one_process() -> Iterator[None]:
    """Links that are made within it hand on objects. The receiver's callback then runs in the sender's thread."""
    global _neighbours
    _neighbours = []
    try:
        yield
    finally:
        _neighbours = None


class Inlet(Generic[Content]):
    def __init__(
        self,
        node: Node,
        topic: str,
        forms: Forms[Content],
        callback: Callable[[Parcel[Content]], None],
        profile: QoSProfile,
    ) -> None:
        self._node, self.topic, self.callback = node, node.resolve_topic_name(topic), callback
        self.echoes: deque[float] = deque(maxlen=MOST_ECHOES)
        """The times of what it was handed, and will also hear on the public topic."""
        heard = {topic: forms.public}
        # The recorder's callbacks must run in its own thread.
        if _neighbours is not None and node.get_name() != graph.RECORDER:
            _neighbours.append(self)
        elif forms.light:
            heard[_packed(self.topic)] = forms.light
        self._subscriptions = [
            node.create_subscription(form.kind, name, partial(self._hear, form, name == topic), profile, raw=True)
            for name, form in heard.items()
        ]

    def close(self) -> None:
        if _neighbours and self in _neighbours:
            _neighbours.remove(self)
        for subscription in reversed(self._subscriptions):
            self._node.destroy_subscription(subscription)

    def _hear(self, form: Form[Content], public: bool, serialized: bytes) -> None:
        header = deserialize_message(serialized, Header)
        parcel = Parcel(header, lambda: form.unpack(deserialize_message(serialized, form.kind)), public)
        if parcel.time_s in self.echoes:
            self.echoes.remove(parcel.time_s)
        else:
            self.callback(parcel)


class Outlet(Generic[Content]):
    def __init__(self, node: Node, topic: str, forms: Forms[Content], profile: QoSProfile) -> None:
        self._node, self._topic, self._forms = node, node.resolve_topic_name(topic), forms
        self._light = node.create_publisher(forms.light.kind, _packed(self._topic), profile) if forms.light else None
        self._public = node.create_publisher(forms.public.kind, topic, profile)

    def publish(self, content: Content, header: Header, message: Callable[[], Any] | None = None) -> None:
        """`message` makes the public message, if the plain conversion will not do."""
        neighbours = [each for each in tuple(_neighbours or ()) if each.topic == self._topic]
        distant = self._our_distant_readers()
        in_public = self._public.get_subscription_count() > len(neighbours) + distant
        parcel = Parcel(header, lambda: content)
        for each in neighbours:
            each.echoes.extend([parcel.time_s] * in_public)
            each.callback(parcel)
        if in_public:
            self._public.publish(message() if message else self._forms.public.pack(content, header))
        elif distant and self._light and self._forms.light:
            self._light.publish(self._forms.light.pack(content, header))

    def _our_distant_readers(self) -> int:
        """By their names, since a recorder of all topics subscribes to both, and must get the public one."""
        if not (matched := self._light.get_subscription_count() if self._light else 0):
            return 0
        readers = self._node.get_subscriptions_info_by_topic(_packed(self._topic))
        return int(matched) if len(readers) >= matched and {each.node_name for each in readers} <= OUR_NAMES else 0


def _packed(topic: str) -> str:
    """The underscore hides it from `ros2 topic list` and `ros2 bag record --all`."""
    return f"{topic}/_packed"
