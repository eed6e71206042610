"""Recorded scans in the order of their stamps."""

import heapq
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from trafftrack_ros.data import Scan

DEPTH = 16
"""The size of the reordering buffer: how many later scans may be recorded before an earlier one."""
OUTLIER_S = 5.0


class StampedScan(NamedTuple):
    time_s: float
    frame: int
    scan: Scan | None
    """None before the start of a pass, where only the stamp matters."""


def in_order(stamped_scans: Iterable[StampedScan]) -> Iterator[StampedScan]:
    waiting: list[StampedScan] = []
    for stamped in _without_outliers(stamped_scans):
        heapq.heappush(waiting, stamped)
        if len(waiting) > DEPTH:
            yield heapq.heappop(waiting)
    yield from sorted(waiting)


def _without_outliers(stamped_scans: Iterable[StampedScan]) -> Iterator[StampedScan]:
    """Drop each scan whose stamp is far from those of both its neighbours."""
    previous, has_neighbour, alone = None, False, True
    for stamped in stamped_scans:
        if previous is not None:
            near, alone = abs(stamped.time_s - previous.time_s) < OUTLIER_S, False
            if near or has_neighbour:
                yield previous
            has_neighbour = near
        previous = stamped
    if previous is not None and (has_neighbour or alone):
        yield previous
