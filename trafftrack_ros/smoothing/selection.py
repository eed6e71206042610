"""One optimisation over the window, which selects tracklets and links them into vehicles. It serves every sensor.

It maximises the time for which the selected tracklets are expected to be right, less a price for each one,
plus a gain for each link.
No two selected tracklets are of the same vehicle, unless they are linked.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Generic, TypeVar

import numpy as np

from trafftrack_ros.smoothing.links import LINK_GATE, End, squared_sigmas

TRACK_PRICE_S, LINK_GAIN_S = 0.15, 1.0
"""A perfect link is worth so much, and one at the gate nothing."""
APART_S = 0.6
"""Two tracklets that are seen apart for so long are two vehicles."""
FORCED = 1e3

Pair = tuple[int, int]
Item = TypeVar("Item")


@dataclass(frozen=True)
class Candidate:
    """What the selection needs to know of a tracklet."""

    span_s: tuple[float, float]
    support_s: float
    """The time for which it is expected to be right, less that for which it is not. Infinite if it must be chosen."""
    chance: float
    start: End | None = None
    end: End | None = None
    """None where no link may be made across a gap."""
    numbered: bool = False
    """Its id has been released, so it cannot be linked to another such."""


@dataclass(frozen=True)
class Selection(Generic[Item]):
    chosen: list[Item]
    links: list[tuple[Item, Item]]
    """Each from an earlier to a later one."""


def select(
    candidates: Sequence[Candidate], conflicts: Sequence[Pair] = (), handovers: Mapping[Pair, float] | None = None
) -> Selection[int]:
    """Pairs index the candidates. `conflicts` are of one vehicle. `handovers` are the gains of links with no gap."""
    gains = [FORCED if each.support_s == np.inf else each.support_s - TRACK_PRICE_S for each in candidates]
    links = link_gains(candidates, handovers or {})
    column = {link: n for n, link in enumerate(links, len(gains))}
    rows: list[dict[int, int]] = []
    for side in range(2):
        for k in sorted({link[side] for link in links}):
            rows.append({n: 1 for link, n in column.items() if link[side] == k} | {k: -1})
    limits = [0] * len(rows) + [1] * len(conflicts)
    for pair in conflicts:
        rows.append(dict.fromkeys(pair, 1) | {column[link]: -1 for link in (pair, pair[::-1]) if link in column})
    taken = _solved([*gains, *links.values()], rows, limits)
    return Selection([k for k in range(len(gains)) if taken[k]], [link for link in links if taken[column[link]]])


def link_gains(candidates: Sequence[Candidate], handovers: Mapping[Pair, float]) -> dict[Pair, float]:
    """Of the links that are possible."""
    links = {}
    for (a, earlier), (b, later) in permutations(enumerate(candidates), 2):
        follows = earlier.span_s[0] < later.span_s[0] and earlier.span_s[1] < later.span_s[1]
        if not follows or (earlier.numbered and later.numbered):
            continue
        if (a, b) in handovers:
            links[a, b] = handovers[a, b]
        elif earlier.end and later.start and earlier.span_s[1] - later.span_s[0] < APART_S:
            misfit = squared_sigmas(earlier.end, later.start)
            if misfit < LINK_GATE:
                links[a, b] = LINK_GAIN_S * (earlier.chance * later.chance) * (1 - misfit / LINK_GATE)
    return links


def _solved(gains: Sequence[float], rows: Sequence[dict[int, int]], limits: Sequence[int]) -> list[bool]:
    """The zeros and ones with the most gain, such that each row's weighted sum keeps within its limit."""
    if not rows:
        return [gain > 0 for gain in gains]
    from scipy.optimize import LinearConstraint, milp  # It is slow to import, and clean footage may never need it.

    matrix = np.zeros((len(rows), len(gains)))
    for weights, row in zip(rows, matrix, strict=True):
        row[list(weights)] = list(weights.values())
    constraint = LinearConstraint(matrix, ub=limits)
    options = {"mip_rel_gap": 0}
    found = milp(
        -np.array(gains), integrality=np.ones(len(gains)), bounds=(0, 1), constraints=constraint, options=options
    )
    return [bool(value > 0.5) for value in found.x]
