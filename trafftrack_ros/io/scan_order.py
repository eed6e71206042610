"""Recorded scans in the order of their stamps."""

import heapq
from collections.abc import Iterable, Iterator

from trafftrack_ros.data import Scan

DEPTH = 16
"""How many scans may overtake one."""
WILD_S = 5.0


def in_order(scans: Iterable[Scan]) -> Iterator[Scan]:
    waiting: list[tuple[float, int, Scan]] = []
    for scan in _tame(scans):
        heapq.heappush(waiting, (scan.time_s, scan.frame, scan))
        if len(waiting) > DEPTH:
            yield heapq.heappop(waiting)[2]
    yield from (scan for _, _, scan in sorted(waiting))


def _tame(scans: Iterable[Scan]) -> Iterator[Scan]:
    """A stamp far from those on both sides of it is a glitch."""
    previous, vouched, alone = None, False, True
    for scan in scans:
        if previous is not None:
            near, alone = abs(scan.time_s - previous.time_s) < WILD_S, False
            if near or vouched:
                yield previous
            vouched = near
        previous = scan
    if previous is not None and (vouched or alone):
        yield previous
