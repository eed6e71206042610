"""Something that a traffic engineer would want to look at."""

from collections.abc import Iterator
from dataclasses import dataclass

from trafftrack_ros.arrays import Floats, Ints
from trafftrack_ros.traffic.samples import Samples

KINDS = ("stalled", "wrong_way", "conflict", "hard_braking", "speeding", "stop_and_go", "queue", "lane_change")
"""The kinds of event, the most serious first."""


@dataclass(frozen=True, slots=True)
class Event:
    kind: str
    id: int
    start_s: float
    end_s: float
    x_m: float
    y_m: float
    measure: str
    """The name of `value`, with its unit."""
    value: float
    peak_s: float
    """The time at which the event is clearest. The position is from this time."""
    others: tuple[int, ...] = ()
    """The other vehicle of a conflict, or the others of a queue or a wave."""


def event_at(
    samples: Samples, kind: str, rows: tuple[int, int, int], measure: str, value: float, others: tuple[int, ...] = ()
) -> Event:
    """`rows` are the samples of its start, peak and end. It takes its id from the peak."""
    start_s, peak_s, end_s = (float(samples.time_s[row]) for row in rows)
    x_m, y_m = samples.place[rows[1]].tolist()
    return Event(kind, int(samples.id[rows[1]]), start_s, end_s, x_m, y_m, measure, float(value), peak_s, others)


def events_of_episodes(
    samples: Samples, kind: str, firsts: Ints, lasts: Ints, measure: str, values: Floats
) -> Iterator[Event]:
    for first, last, value in zip(firsts.tolist(), lasts.tolist(), values.tolist(), strict=True):
        yield event_at(samples, kind, (first, (first + last) // 2, last), measure, value)
