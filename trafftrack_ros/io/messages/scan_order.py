"""Recorded scans in the order of their stamps."""

import heapq
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from trafftrack_ros.data import Scan

DEPTH = 16
"""The size of the reordering buffer: how many later scans may be recorded before an earlier one."""
WILD_S = 5.0


class Sweep(NamedTuple):
    time_s: float
    frame: int
    scan: Scan | None
    """None before the start of a pass, where only the stamp matters."""


def in_order(sweeps: Iterable[Sweep]) -> Iterator[Sweep]:
    waiting: list[Sweep] = []
    for sweep in _tame(sweeps):
        heapq.heappush(waiting, sweep)
        if len(waiting) > DEPTH:
            yield heapq.heappop(waiting)
    yield from sorted(waiting)


def _tame(sweeps: Iterable[Sweep]) -> Iterator[Sweep]:
    """Drop each scan whose stamp is far from those of both its neighbours."""
    previous, vouched, alone = None, False, True
    for sweep in sweeps:
        if previous is not None:
            near, alone = abs(sweep.time_s - previous.time_s) < WILD_S, False
            if near or vouched:
                yield previous
            vouched = near
        previous = sweep
    if previous is not None and (vouched or alone):
        yield previous
