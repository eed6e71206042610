"""A node's status: on /diagnostics each second, as REP 107 asks, and in the log when its input is silent."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from statistics import median

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.runtime import qos
from trafftrack_ros.nodes.runtime.inputs import Input
from trafftrack_ros.nodes.runtime.timers import every

PERIOD_S = 1.0
LATELY_S = 5.0
"""Rates and latency are over this time, and a fault shows for as long."""
USUAL_SILENCE_S = 5.0
REMINDER_S = 60.0


class Health:
    def __init__(self, node: Node, silence_s: float, concerns: Callable[[], Mapping[str, str]]) -> None:
        """`concerns` returns the node's lasting problems, by subject."""
        self._node, self._silence_s, self._concerns = node, silence_s, concerns
        self.inputs: list[Input] = []
        self.facts: dict[str, str] = {}
        self.dropped = self._rejected = 0
        self._fault, self._fault_at = "", -LATELY_S
        self._done: deque[tuple[float, float]] = deque(maxlen=2000)
        self._counts: deque[tuple[float, dict[Input, int]]] = deque(maxlen=round(LATELY_S / PERIOD_S))
        self._told_at: dict[Input, float] = {}
        self._publisher = node.create_publisher(DiagnosticArray, graph.DIAGNOSTICS, qos.STREAM)
        every(node, PERIOD_S, self._report)

    def note_done(self, arrived_at: float) -> None:
        now = time.monotonic()
        self._done.append((now, now - arrived_at))

    def note_rejected(self, reason: str) -> None:
        self._rejected += 1
        self._fault, self._fault_at = reason, time.monotonic()

    def note_dropped(self, dropped: int, text: str) -> None:
        self.dropped, self._fault, self._fault_at = dropped, text, time.monotonic()

    def _report(self) -> None:
        silent = self._silent_inputs()
        faults = [each.complaint() for each in silent]
        faults += [self._fault] * (time.monotonic() - self._fault_at < LATELY_S) + list(self._concerns().values())
        level = DiagnosticStatus.WARN if faults else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if silent and len(silent) == len(self.inputs) else level,
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: stage",
            hardware_id=self._node.get_namespace().strip("/") or graph.PACKAGE,
            message=" ".join(faults) or "Working.",
            values=[KeyValue(key=key, value=value) for key, value in (self._figures() | self.facts).items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def _silent_inputs(self) -> list[Input]:
        silent = [each for each in self.inputs if each.silent_s > (self._silence_s or USUAL_SILENCE_S)]
        # A missing second sensor is not an error, unless it seems to be published under another name.
        spare = [each for each in silent if len(silent) < len(self.inputs) and not each.needed]
        absent = [each for each in spare if not each.count and not each.others()]
        for each in self._told_at.keys() - set(silent):
            del self._told_at[each]
            self._node.get_logger().info(f"The {each.name} arrive.")
        for each in silent if self._silence_s else ():
            if each in absent and each not in self._told_at:
                self._node.get_logger().info(f"{each.complaint()} Tracking goes on without them.")
                self._told_at[each] = time.monotonic()
            elif each not in absent and time.monotonic() - self._told_at.get(each, -REMINDER_S) >= REMINDER_S:
                self._node.get_logger().warning(each.complaint())
                self._told_at[each] = time.monotonic()
        return [each for each in silent if each not in absent]

    def _figures(self) -> dict[str, str]:
        now, counts = time.monotonic(), {each: each.count for each in self.inputs}
        then, earlier = self._counts[0] if self._counts else (now - PERIOD_S, {})
        self._counts.append((now, counts))
        figures = {}
        for each, count in counts.items():
            figures[f"Rate of {each.name} (Hz)"] = f"{(count - earlier.get(each, 0)) / (now - then):.1f}"
            figures[f"Age of {each.name} (s)"] = f"{each.silent_s:.2f}" if count else "none yet"
        delays_s = [delay_s for at, delay_s in self._done.copy() if at > then]
        return figures | {
            "Rate of work (Hz)": f"{len(delays_s) / (now - then):.1f}",
            "Latency, median (ms)": f"{1000 * median(delays_s):.1f}" if delays_s else "",
            "Latency, longest (ms)": f"{1000 * max(delays_s):.1f}" if delays_s else "",
            "Dropped": str(self.dropped),
            "Rejected": str(self._rejected),
        }
