"""The graph's nodes as threads of this process, for small computers."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import rclpy
from rclpy.signals import SignalHandlerOptions

from trafftrack_ros.nodes.client.processes import GraphError, ros_arguments
from trafftrack_ros.nodes.graph import NODES
from trafftrack_ros.nodes.runtime import host


class NodeThreads:
    def __init__(self, spinning: "Future[None]") -> None:
        self._spinning, self.by_name = spinning, dict.fromkeys(node.name for node in NODES)

    def check_alive(self) -> None:
        if self._spinning.done():
            raise GraphError(f"The nodes ended: {self._spinning.exception()!r}.")


@contextmanager
def running_threads(parameters: str, remappings: Sequence[tuple[str, str]]) -> Iterator[NodeThreads]:
    """They are in rclpy's default context. The caller handles Ctrl-C."""
    with ros_arguments(parameters, remappings) as arguments:
        rclpy.init(args=["nodes", "--ros-args", *arguments], signal_handler_options=SignalHandlerOptions.NO)
        ended = Event()
        try:
            with host.made(host.classes_of(NODES)) as nodes, ThreadPoolExecutor(1) as pool:
                try:
                    yield NodeThreads(pool.submit(host.spin, nodes, ended))
                finally:
                    ended.set()
        finally:
            rclpy.shutdown()
