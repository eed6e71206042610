"""Run one node as a process: `python -m trafftrack_ros.nodes.main NAME [--ros-args ...]`."""

import argparse
import gc
import importlib
import os
import re
import signal
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event, Thread
from typing import TYPE_CHECKING

import cv2
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from trafftrack_ros.errors import InputError
from trafftrack_ros.nodes.graph import NODES, PLAYER
from trafftrack_ros.nodes.runtime.timers import LOG_PERIOD_S

if TYPE_CHECKING:
    from trafftrack_ros.nodes.runtime.stage_node import StageNode

STOP_CHECK_S = 0.1


def main(arguments: Sequence[str]) -> int:
    entries = {node.name: node for node in (*NODES, PLAYER)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=entries)
    parser.add_argument("--until-stdin-closes", action="store_true", help="end with the parent, however that ends")
    try:
        chosen = parser.parse_args(remove_ros_args(["node", *arguments])[1:])
    except RuntimeError as error:  # rclpy's errors for a bad remapping, flag or parameter file have no public names.
        reason = re.sub(r", at \S+:\d+", "", str(error))
        print(f"ROS refuses the arguments after --ros-args: {reason}", file=sys.stderr)
        return 2

    stop, warming = Event(), Event()

    def request_stop(*_: object) -> None:
        stop.set()
        if warming.is_set():
            warming.clear()
            raise KeyboardInterrupt  # With a cold cache the warm-up takes a minute.

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, request_stop)
    if chosen.until_stdin_closes:
        Thread(target=_end_when_stdin_closes, daemon=True).start()
    cv2.setNumThreads(max(1, (os.cpu_count() or 1) // len(NODES)))
    # rclpy's own handlers would close the context under a step that is still about to publish.
    rclpy.init(args=["node", *arguments], signal_handler_options=SignalHandlerOptions.NO)
    try:
        gc.disable()  # Collections would take a fifth of the start, and find next to nothing.
        module = None if stop.is_set() else importlib.import_module(f"trafftrack_ros.nodes.stages.{chosen.name}")
        warming.set()
        if not stop.is_set():
            node = getattr(module, entries[chosen.name].class_name)()
            warming.clear()
            gc.freeze()  # Otherwise a full garbage collection would delay an image by 0.1 s.
            gc.enable()
            if hasattr(os, "nice"):
                os.nice(entries[chosen.name].niceness)
            _spin(node, stop)
    except KeyboardInterrupt:
        pass
    except InputError as error:
        print(f"{chosen.name}: {error}", file=sys.stderr)
        return 2
    finally:
        warming.clear()
        rclpy.shutdown()
    return 0


def _spin(node: "StageNode", stop: Event) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    node.get_logger().info("Ready.")
    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(node.work)
        try:
            while not stop.is_set() and not work.done():
                try:
                    executor.spin_once(timeout_sec=STOP_CHECK_S)
                except InputError as error:
                    node.get_logger().error(str(error), throttle_duration_sec=LOG_PERIOD_S)
        finally:
            node.close_inbox()
    executor.shutdown()
    node.destroy_node()
    work.result()


def _end_when_stdin_closes() -> None:
    # Not sys.stdin.read(): a daemon thread that holds its lock aborts the interpreter's shutdown.
    while os.read(sys.stdin.fileno(), 1024):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
