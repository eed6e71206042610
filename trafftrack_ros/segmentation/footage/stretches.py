"""The stretches of unusable footage, and the warnings that describe them."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

MOST_LISTED, MOST_KEPT = 10, 1000
JOINED_S, REMINDER_S = 1.0, 600.0


@dataclass
class _Spans:
    listed: list[list[float]] = field(default_factory=list)
    count: int = 0
    earlier_s: float = 0.0
    """The length of the counted ones before the latest."""
    latest: list[float] = field(default_factory=lambda: [-math.inf, -math.inf])
    counted: bool = False
    warned_s: float = -math.inf


class Stretches:
    """Collects unusable stretches by cause. Memory use is bounded, however many there are."""

    def __init__(self, tell: Callable[[str], object]) -> None:
        self._tell = tell
        self._spans: dict[str, _Spans] = defaultdict(_Spans)
        self.kept_s: list[list[float]] = []
        """The start and end of each stretch, of whatever cause."""

    def add(self, cause: str, start_s: float, end_s: float, least_s: float) -> None:
        """Add an interval. `cause` is the start of the warning. A stretch counts once it has lasted for `least_s`."""
        spans = self._spans[cause]
        if abs(start_s - spans.latest[1]) > JOINED_S:
            spans.earlier_s += spans.latest[1] - spans.latest[0] if spans.counted else 0.0
            spans.latest, spans.counted = [start_s, end_s], False
        spans.latest[1] = end_s
        if spans.counted or end_s - spans.latest[0] < least_s:
            return
        spans.counted, spans.count = True, spans.count + 1
        spans.listed += [spans.latest] * (spans.count <= MOST_LISTED)
        self.kept_s += [spans.latest] * (len(self.kept_s) < MOST_KEPT)
        if abs(end_s - spans.warned_s) > REMINDER_S:
            spans.warned_s = end_s
            self._tell(f"{cause}. No vehicles are found while that lasts.")

    @property
    def warnings(self) -> list[str]:
        return [_text(cause, spans) for cause, spans in self._spans.items() if spans.count]


def _text(cause: str, spans: _Spans) -> str:
    times = ", ".join(f"from {start_s:.1f} to {end_s:.1f} s" for start_s, end_s in spans.listed)
    if more := spans.count - len(spans.listed):
        total_s = spans.earlier_s + (spans.latest[1] - spans.latest[0]) * spans.counted
        times += f" and {more} more times, for {total_s:.0f} s in all"
    return f"{cause} {times}. No vehicles were found then, so counts are too low."
