"""Run one node, or all, as a process: `python -m trafftrack_ros.nodes.main NAME [--ros-args ...]`."""

import argparse
import gc
import os
import re
import signal
import sys
from collections.abc import Sequence
from threading import Event, Thread

import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from trafftrack_ros.errors import InputError
from trafftrack_ros.nodes.graph import ALL_NODES, NODES, PLAYER
from trafftrack_ros.nodes.runtime import host


def main(arguments: Sequence[str]) -> int:
    entries = {node.name: [node] for node in (*NODES, PLAYER)} | {ALL_NODES: list(NODES)}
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
    # rclpy's own handlers would close the context under a step that is still about to publish.
    rclpy.init(args=["node", *arguments], signal_handler_options=SignalHandlerOptions.NO)
    try:
        gc.disable()  # Collections would take a fifth of the start, and find next to nothing.
        classes = [] if stop.is_set() else host.classes_of(entries[chosen.name])
        warming.set()
        if not stop.is_set():
            with host.made(classes) as nodes:
                warming.clear()
                gc.enable()
                if hasattr(os, "nice"):
                    os.nice(min(entry.niceness for entry in entries[chosen.name]))
                host.spin(nodes, stop)
    except KeyboardInterrupt:
        pass
    except InputError as error:
        print(f"{chosen.name}: {error}", file=sys.stderr)
        return 2
    finally:
        warming.clear()
        rclpy.shutdown()
    return 0


def _end_when_stdin_closes() -> None:
    # Not sys.stdin.read(): a daemon thread that holds its lock aborts the interpreter's shutdown.
    while os.read(sys.stdin.fileno(), 1024):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
