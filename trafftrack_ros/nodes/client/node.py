"""The node through which a command, or a test, takes part in the graph that it has started."""

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from threading import Event

import rclpy
from rclpy.context import Context
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import get_default_context
from rclpy.validate_full_topic_name import validate_full_topic_name

from trafftrack_ros.errors import InputError
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client.processes import GraphError, NodeProcesses, running_nodes
from trafftrack_ros.nodes.client.threads import NodeThreads, running_threads

CHECK_PERIOD_S = 0.05
START_PATIENCE_S = 600.0
"""With a cold cache the nodes compile their kernels."""
SETTLE_S = 0.3
"""The nodes discover one another at about the time that the client discovers them."""


class StoppedError(Exception):
    """The user has asked for the end."""


class Client:
    """It runs its callbacks in the caller's thread, while the caller waits."""

    def __init__(self, context: Context, processes: NodeProcesses | NodeThreads, stop: Event) -> None:
        self.processes, self._stop = processes, stop
        self.node = Node(
            graph.RECORDER,
            context=context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)

    def wait(self, done: Callable[[], object], timeout_s: float) -> bool:
        """Whether `done` came true in time. A node's death raises GraphError, a request to stop StoppedError."""
        deadline = time.monotonic() + timeout_s
        while not done():
            if self._stop.is_set():
                raise StoppedError
            self.processes.check_alive()
            left_s = deadline - time.monotonic()
            self._executor.spin_once(timeout_sec=min(max(left_s, 0), CHECK_PERIOD_S))
            if left_s <= 0:
                return bool(done())
        return True

    def pause(self, duration_s: float) -> None:
        """Receives all waiting messages even if the pause is zero, because one spin delivers only one message."""
        self.wait(lambda: False, duration_s)
        for _ in self.node.subscriptions:
            self._executor.spin_once(timeout_sec=0)

    def wait_until_ready(self) -> None:
        """Waits for the nodes' topics, which a node creates only when its kernels are loaded."""
        missing = partial(missing_links, self.node, self.processes.by_name)
        if not self.wait(lambda: not missing(), START_PATIENCE_S):
            raise GraphError(f"The nodes did not connect. Missing: {', '.join(missing())}.")
        self.pause(SETTLE_S)

    def close(self) -> None:
        self._executor.shutdown()
        self.node.destroy_node()


def missing_links(node: Node, names: Collection[str]) -> list[str]:
    """The named nodes' connections among themselves that do not exist yet, in the namespace of `node`."""
    inner = {topic for entry in graph.NODES for topic in entry.publishes}
    readers, writers = node.get_subscriptions_info_by_topic, node.get_publishers_info_by_topic
    return [
        f"{entry.name} on {topic}"
        for entry in graph.NODES
        if entry.name in names
        for topics, endpoints in ((entry.subscribes, readers), (entry.publishes, writers))
        for topic in inner.intersection(topics)
        if entry.name not in (endpoint.node_name for endpoint in endpoints(node.resolve_topic_name(topic)))
    ]


def check_topic_name(topic: str) -> str:
    try:
        # A name that is too long, or has an empty part, can be detected only in its fully qualified form.
        validate_full_topic_name(topic if topic.startswith("/") else f"/{topic}")
    except InvalidTopicNameException:
        raise InputError(f"'{topic}' is no ROS topic name. Give one such as /camera/image_raw.") from None
    return topic


@contextmanager
def running_graph(
    parameters: str,
    remappings: Sequence[tuple[str, str]] = (),
    stop: Event | None = None,
    names: Collection[str] = (),
    one_process: bool = False,
) -> Iterator[Client]:
    """Start the nodes in the current domain, and join them. They may not be ready yet."""
    with ExitStack() as stack:
        nodes: NodeProcesses | NodeThreads
        if one_process:
            nodes, context = stack.enter_context(running_threads(parameters, remappings)), get_default_context()
        else:
            nodes, context = stack.enter_context(running_nodes(parameters, remappings, names)), Context()
            # The caller handles Ctrl-C. Without a log file, a run leaves nothing in the user's home folder.
            arguments = [graph.RECORDER, "--ros-args", "--disable-external-lib-logs"]
            rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(context.try_shutdown)
        yield stack.enter_context(closing(Client(context, nodes, stop or Event())))
