"""What time a run covers: from when, for how long, and with which gaps."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timezone
from typing import Any

from trafftrack_ros.geometry.clock import zone_name

GAP_S, GAP_STEPS, MOST_GAPS = 1.0, 5, 10_000
EARLIEST_CLOCK_NS = 10**18
"""This is in 2001. An earlier stamp counts from a boot or from the start of a simulation."""


def clock_time(stamp_ns: int) -> datetime | None:
    """The stamp as a UTC time, or None if it is not a calendar date."""
    by_clock = EARLIEST_CLOCK_NS < stamp_ns < 4 * EARLIEST_CLOCK_NS
    return datetime.fromtimestamp(stamp_ns / 1e9, timezone.utc) if by_clock else None


class Coverage:
    def __init__(self) -> None:
        self.start_ns = 0
        """The input's stamp at time_s = 0."""
        self.late_start = False
        """Whether the time before the first frame was skipped."""
        self._gaps_s: list[list[float]] = []
        self._latest_s: float | None = None
        self._step_s = 0.0

    def restore(self, gaps_s: Iterable[Sequence[float]], until_s: float) -> None:
        """Continues from a run that covered the time up to `until_s`."""
        self._gaps_s, self._latest_s = [list(gap) for gap in gaps_s if gap[0] < until_s], until_s

    def note(self, time_s: float) -> None:
        if self._latest_s is None and self.late_start:
            self._gaps_s.append([0.0, round(time_s, 3)])
        if self._latest_s is not None and time_s > self._latest_s:
            step_s = time_s - self._latest_s
            if not self._step_s or step_s <= max(GAP_S, GAP_STEPS * self._step_s):
                self._step_s = step_s
            elif len(self._gaps_s) < MOST_GAPS:
                self._gaps_s.append([round(self._latest_s + self._step_s, 3), round(time_s, 3)])
        self._latest_s = max(time_s, self._latest_s or 0.0)

    def record(self, site_start: datetime | None = None) -> dict[str, Any]:
        start = site_start or clock_time(self.start_ns)
        clock = {"start_time": start and start.isoformat()} | (
            {"time_zone": zone} if (zone := zone_name(start)) else {}
        )
        duration_s = round((self._latest_s or 0.0) + self._step_s, 3)
        return {**clock, "duration_s": duration_s, "gaps_s": self._gaps_s}


def uncovered_s(parts: Iterable[tuple[Sequence[Sequence[float]], float]]) -> list[tuple[float, float]]:
    """The gaps of several runs of one recording together, from each one's gaps and duration."""
    covered = []
    for gaps_s, duration_s in parts:
        edges_s = [0.0, *(edge_s for gap in gaps_s for edge_s in gap), duration_s]
        covered += [span for span in zip(edges_s[::2], edges_s[1::2], strict=True) if span[1] > span[0]]
    left_s, reached_s = [], 0.0
    for from_s, until_s in sorted(covered):
        if from_s > reached_s:
            left_s.append((reached_s, from_s))
        reached_s = max(reached_s, until_s)
    return left_s
