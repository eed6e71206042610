"""The time of a run, which goes forward even when the stamps begin again. It imports no ROS."""

RESTART_S = 1.0
"""A stamp this far behind the last is no late message: the clock was set back, as when a bag loops."""


class RunClock:
    def __init__(self) -> None:
        self.restarts = 0
        self._zero_s: float | None = None
        self._latest_s = self._step_s = 0.0

    def time_of(self, stamp_s: float) -> float:
        """Seconds since the first stamp. After a jump back, time goes on one frame after the last."""
        if self._zero_s is None:
            self._zero_s = stamp_s
        time_s = stamp_s - self._zero_s
        if time_s < self._latest_s - RESTART_S:
            time_s = self._latest_s + self._step_s
            self._zero_s, self.restarts = stamp_s - time_s, self.restarts + 1
        if time_s > self._latest_s:
            self._latest_s, self._step_s = time_s, min(time_s - self._latest_s, RESTART_S)
        return time_s
