"""What time a run covers: from when, for how long, and with which gaps."""

from datetime import datetime, timezone
from typing import Any

GAP_S, GAP_STEPS, MOST_GAPS = 1.0, 5, 10_000
EARLIEST_CLOCK_NS = 10**18
"""In 2001. An earlier stamp counts from a boot or the start of a simulation."""


class Coverage:
    def __init__(self) -> None:
        self.start_ns = 0
        """The input's stamp at time_s = 0."""
        self._gaps_s: list[list[float]] = []
        self._latest_s: float | None = None
        self._step_s = 0.0

    def note(self, time_s: float) -> None:
        if self._latest_s is not None and time_s > self._latest_s:
            step_s = time_s - self._latest_s
            if not self._step_s or step_s <= max(GAP_S, GAP_STEPS * self._step_s):
                self._step_s = step_s
            elif len(self._gaps_s) < MOST_GAPS:
                self._gaps_s.append([round(self._latest_s + self._step_s, 3), round(time_s, 3)])
        self._latest_s = max(time_s, self._latest_s or 0.0)

    def record(self) -> dict[str, Any]:
        by_clock = EARLIEST_CLOCK_NS < self.start_ns < 4 * EARLIEST_CLOCK_NS
        start = datetime.fromtimestamp(self.start_ns / 1e9, timezone.utc).isoformat() if by_clock else None
        duration_s = round((self._latest_s or 0.0) + self._step_s, 3)
        return {"start_time": start, "duration_s": duration_s, "gaps_s": self._gaps_s}
