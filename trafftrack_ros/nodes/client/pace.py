"""When to send each message of a recording, so that it plays at its own pace."""

LONGEST_GAP_S = 2.0
"""A longer pause in the recording is shortened to this."""


class Pace:
    def __init__(self, rate: float) -> None:
        self._rate, self._due_s = rate, 0.0
        self._previous_s: float | None = None

    def wait_s(self, recorded_s: float, now_s: float) -> float:
        """How long the message of that time has yet to wait. `now_s` is of a steady clock."""
        step_s = 0.0 if self._previous_s is None else min(recorded_s - self._previous_s, LONGEST_GAP_S) / self._rate
        # After a delay of our own, catching up in a burst would only overflow the nodes' queues.
        self._due_s, self._previous_s = max(self._due_s + step_s, now_s - step_s), recorded_s
        return max(self._due_s - now_s, 0.0)
