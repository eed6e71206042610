"""What the nodes share: one thread receives, and another works through a bounded queue."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from threading import Event
from typing import Any, Generic, TypeVar

from rclpy.node import Node
from std_msgs.msg import Empty

from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.errors import InputError
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.runtime import links, qos
from trafftrack_ros.nodes.runtime.health import Health
from trafftrack_ros.nodes.runtime.inbox import Inbox
from trafftrack_ros.nodes.runtime.inputs import Input
from trafftrack_ros.nodes.runtime.links import Inlet, Parcel
from trafftrack_ros.nodes.runtime.options import NodeOptions
from trafftrack_ros.nodes.runtime.parameters import Parameters
from trafftrack_ros.nodes.runtime.run_clock import RESTART_S
from trafftrack_ros.nodes.runtime.shared_ids import SharedIds
from trafftrack_ros.nodes.runtime.timers import LOG_PERIOD_S
from trafftrack_ros.settings import Settings

MOST_FAILURES = 3
"""After this many unexpected failures in a row, the cause may be the stage's state rather than the messages."""

Options = TypeVar("Options", bound=NodeOptions)


class StageNode(Node, ABC, Generic[Options]):
    def __init__(self, name: str, skipping: bool = True) -> None:
        """See `Inbox` for `skipping`."""
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self._restart_due = Event()
        self._declared = Parameters(self, name, self._restart_due.set)
        self._inbox: Inbox[tuple[int, float, Any]] = Inbox(self.options.queue_size, skipping)
        self._received = self._failures = 0
        self._latest_s: float | None = None
        self.warm_up()
        self.health = Health(self, self.options.silence_s, self.concerns)
        self.shared_ids = SharedIds(self)
        self.create_subscription(Empty, graph.RESETS, lambda _: self.on_reset(), qos.STREAM)

    @property
    def options(self) -> Options:
        return self._declared.options

    @property
    def settings(self) -> Settings:
        """The current settings. Sections that belong to other nodes hold the defaults."""
        return self._declared.settings

    @abstractmethod
    def step(self, message: Any, index: int) -> None:
        """Work on one input. `index` counts those that were received before it, dropped ones too."""

    @abstractmethod
    def restart(self) -> None:
        """Forget the past, and take up the current settings."""

    def warm_up(self) -> None:
        """Load the kernels. The node has no topic yet, so nobody takes it for ready."""

    def concerns(self) -> Mapping[str, str]:
        """The node's lasting problems, by subject. It is called from the receiving thread."""
        return {}

    def on_reset(self) -> None:
        """Runs in the receiving thread."""
        self._inbox.clear()
        self._restart_due.set()

    def expect(self, name: str, types: Mapping[str, type]) -> Callable[[Any], None]:
        """The callback for a subscription whose messages are the node's work, and whose silence is reported."""
        self.health.inputs.append(Input(self, name, types, self.receive))
        return self.health.inputs[-1]

    def receive(self, message: Any) -> None:
        self._inbox.put((self._received, time.monotonic(), message))
        self._received += 1

    def close_inbox(self) -> None:
        self._inbox.close()

    def work(self) -> None:
        """Step through the inputs until the inbox is closed."""
        while item := self._inbox.take():
            index, arrived_at, message = item
            if self._restart_due.is_set():
                self._restart_due.clear()
                self._latest_s = None
                self.restart()
            if self._try_step(message, index):
                self.health.note_done(arrived_at)
            if (dropped := self._inbox.dropped) > self.health.dropped:
                text = f"Too slow for the input: {dropped} of {self._received} dropped so far."
                self.health.note_dropped(dropped, text)
                self.get_logger().warning(text, throttle_duration_sec=LOG_PERIOD_S)

    def admit(self, time_s: float) -> None:
        """Advances the clock. Call it once a message is decoded, because a broken message's stamp must not set the
        clock.
        """
        if self._latest_s is not None and time_s < self._latest_s - RESTART_S:
            self.get_logger().warning(f"Time went back by {self._latest_s - time_s:.1f} s: restarting.")
            self.restart()
        elif self._latest_s is not None and time_s <= self._latest_s:
            raise InputError(
                f"Skipped an input whose stamp, {time_s:.3f} s, is not after the last. Stamps must increase."
            )
        self._latest_s = time_s

    def reject_aside(self, reason: str) -> None:
        """Reports a bad input that the step can do without. It may be called from any thread."""
        self.health.note_rejected(reason)
        self.get_logger().warning(reason, throttle_duration_sec=LOG_PERIOD_S)

    def _try_step(self, message: Any, index: int) -> bool:
        try:
            self.step(message, index)
        except InputError as error:
            reason = str(error)
        except Exception as error:  # Anybody can publish anything, and one message must not end a service.
            reason = f"A message could not be used ({type(error).__name__}: {error})."
            self._failures += 1
            if self._failures % MOST_FAILURES == 0:
                self._restart_due.set()
        else:
            self._failures = 0
            return True
        self.health.note_rejected(reason)
        self.get_logger().error(reason, throttle_duration_sec=LOG_PERIOD_S)
        return False


class LatestVehicles:
    """The tracker's last result, as the stages before it read it."""

    MAX_AGE_S = 2.0
    """Predictions over a longer time would mislead: the tracker has stopped, or the clock has jumped."""

    def __init__(self, node: Node) -> None:
        self._latest: Parcel[Snapshot] | None = None
        Inlet(node, graph.CAMERA_VEHICLES, links.SNAPSHOTS, self._keep, qos.STREAM)

    def near(self, time_s: float) -> Iterator[Vehicle]:
        """The vehicles near this time. The message is unpacked only when they are read."""
        if (latest := self._latest) and abs(latest.time_s - time_s) <= self.MAX_AGE_S:
            with suppress(InputError):  # The node that consumes this topic reports the error.
                yield from latest.open().vehicles

    def forget(self) -> None:
        self._latest = None

    def _keep(self, parcel: Parcel[Snapshot]) -> None:
        self._latest = parcel
