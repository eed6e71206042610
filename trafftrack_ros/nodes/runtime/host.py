"""Running nodes in this process: one thread receives for all of them, and each has a thread for its work."""

import ctypes
import gc
import importlib
import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from threading import Event
from typing import TYPE_CHECKING

import cv2
from rclpy.executors import SingleThreadedExecutor

from trafftrack_ros.errors import InputError
from trafftrack_ros.nodes.graph import NODES, NodeEntry
from trafftrack_ros.nodes.runtime.timers import LOG_PERIOD_S

if TYPE_CHECKING:
    from trafftrack_ros.nodes.runtime.stage_node import StageNode

STOP_CHECK_S = 0.1


def classes_of(entries: Iterable[NodeEntry]) -> list[type]:
    return [
        getattr(importlib.import_module(f"trafftrack_ros.nodes.stages.{entry.name}"), entry.class_name)
        for entry in entries
    ]


@contextmanager
def made(classes: Sequence[type]) -> Iterator[list["StageNode"]]:
    """Several nodes hand one another objects."""
    # As the stages, these are slow to import, which must wait until signals are handled.
    from trafftrack_ros.compiling import SHARES_OF_HELPERS, compiling_beside
    from trafftrack_ros.nodes.runtime.links import in_one_process

    cv2.setNumThreads(max(1, (os.cpu_count() or 1) // len(NODES)))
    with in_one_process() if len(classes) > 1 else nullcontext():
        with compiling_beside(SHARES_OF_HELPERS) if len(classes) > 1 else nullcontext():
            nodes = [each() for each in classes]
        _settle()
        yield nodes


def _settle() -> None:
    gc.collect()
    gc.freeze()  # Otherwise a full garbage collection would delay an image by 0.1 s.
    with suppress(AttributeError, OSError, TypeError):  # glibc keeps the memory that loading the kernels has freed.
        ctypes.CDLL(None).malloc_trim(0)


def spin(nodes: Sequence["StageNode"], stop: Event) -> None:
    """Until `stop` is set, or the work of one node ends."""
    executor = SingleThreadedExecutor()
    for node in nodes:
        executor.add_node(node)
        node.get_logger().info("Ready.")
    with ThreadPoolExecutor(len(nodes)) as pool:
        works = [pool.submit(node.work) for node in nodes]
        try:
            while not stop.is_set() and not any(work.done() for work in works):
                try:
                    executor.spin_once(timeout_sec=STOP_CHECK_S)
                except InputError as error:
                    nodes[0].get_logger().error(str(error), throttle_duration_sec=LOG_PERIOD_S)
        finally:
            for node in nodes:
                node.close_inbox()
    executor.shutdown()
    for node in nodes:
        node.destroy_node()
    for work in works:
        work.result()
