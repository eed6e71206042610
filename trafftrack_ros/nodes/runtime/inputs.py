"""What a node listens for, and what it can say about a topic that stays silent."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.node import Node


class Input:
    """One source of messages, which may come on any of several topics.

    Its name is part of keys in /diagnostics that users monitor, so the camera's input keeps the name "pictures".
    """

    def __init__(
        self, node: Node, name: str, types: Mapping[str, type], callback: Callable[[Any], None], needed: bool = False
    ) -> None:
        """The silence of a `needed` input is reported even while the node's other inputs arrive."""
        self._node, self.name, self._callback, self.needed = node, name, callback, needed
        self._types = {node.resolve_topic_name(topic): _type_name(kind) for topic, kind in types.items()}
        self.count, self._heard_at = 0, time.monotonic()

    def __call__(self, message: Any) -> None:
        self.count, self._heard_at = self.count + 1, time.monotonic()
        self._callback(message)

    @property
    def silent_s(self) -> float:
        return time.monotonic() - self._heard_at

    def others(self) -> list[str]:
        """The other topics of its types that somebody publishes, apart from the graph's own images."""
        return sorted(
            topic
            for topic, types in self._node.get_topic_names_and_types()
            if topic not in self._types
            and set(types) & set(self._types.values())
            and any(each.node_name != "views" for each in self._node.get_publishers_info_by_topic(topic))
        )

    def complaint(self) -> str:
        awaited = " or ".join(f"{topic} ({kind})" for topic, kind in self._types.items())
        text = f"Nothing has come on {awaited} for {self.silent_s:.0f} s."
        for topic, kind in self._types.items():
            for publisher in self._node.get_publishers_info_by_topic(topic)[:1]:
                if publisher.topic_type != kind:
                    return f"{text} The node {publisher.node_name} publishes {topic} as {publisher.topic_type}."
                text += f" The node {publisher.node_name} offers {topic}, but nothing arrives."
        if others := self.others():
            return f"{text} Topics of that type: {', '.join(others)}."
        return f"{text} No other topic of that type is published."


def _type_name(kind: type) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
