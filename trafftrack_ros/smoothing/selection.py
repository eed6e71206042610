"""One optimisation over the window, which selects tracklets and links them into vehicles.

It maximises the time for which the selected tracklets are expected to be right, less a price for each one,
plus a gain for each link.
No two selected tracklets are of the same vehicle, unless they are linked.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.smoothing.links import squared_sigmas
from trafftrack_ros.smoothing.tracklets import Meeting, Tracklet

TRACK_PRICE_S, LINK_GAIN_S, LINK_GATE = 0.15, 1.0, 12.0
"""A perfect link is worth so much, and one at the gate, in squared sigmas, nothing."""
MOSTLY_TOGETHER, APART_S = 0.6, 0.6
"""Two tracklets that are seen apart for so long are two vehicles."""
HANDOVER_FRAMES = 4
FORCED = 1e3


@dataclass(frozen=True)
class Selection:
    chosen: list[Tracklet]
    links: list[tuple[Tracklet, Tracklet]]
    """Each from an earlier to a later one."""


def is_one_vehicle(meeting: Meeting) -> bool:
    apart_s = meeting.worse.steps_s[meeting.in_worse] @ ~meeting.same
    doubtful = meeting.worse.chances[meeting.in_worse].mean() < 0.8
    return bool(meeting.same.mean() > MOSTLY_TOGETHER and (apart_s < APART_S or doubtful))


def _hands_over(meeting: Meeting) -> bool:
    """They are one vehicle at least where the earlier one ends. A backward run may have strayed before that."""
    return is_one_vehicle(meeting) or bool(meeting.same[-HANDOVER_FRAMES:].sum() == HANDOVER_FRAMES)


def select(tracklets: Sequence[Tracklet], meetings: Sequence[Meeting]) -> Selection:
    """What has been released stays selected."""
    number = {tracklet: k for k, tracklet in enumerate(tracklets)}
    gains = [FORCED if each.history.id else each.support_s - TRACK_PRICE_S for each in tracklets]
    conflicts = [meeting for meeting in meetings if is_one_vehicle(meeting)]
    conflicts = [each for each in conflicts if not (each.better.history.id and each.worse.history.id)]
    links = _links(tracklets, meetings)
    count = len(gains)
    rows: list[dict[int, int]] = []
    for side in range(2):
        for tracklet, k in number.items():
            if own := [count + n for n, link in enumerate(links) if link[side] is tracklet]:
                rows.append(dict.fromkeys(own, 1) | {k: -1})
    limits = [0] * len(rows) + [1] * len(conflicts)
    for meeting in conflicts:
        pair = {meeting.better, meeting.worse}
        linked = {count + n: -1 for n, link in enumerate(links) if set(link) == pair}
        rows.append({number[each]: 1 for each in pair} | linked)
    taken = _solved([*gains, *links.values()], rows, limits)
    return Selection(
        [each for each, k in number.items() if taken[k]], [link for n, link in enumerate(links) if taken[count + n]]
    )


def _links(tracklets: Sequence[Tracklet], meetings: Sequence[Meeting]) -> dict[tuple[Tracklet, Tracklet], float]:
    """The possible ones with their gains. The frames that both have count only once."""
    shared = {frozenset((each.better, each.worse)): each for each in meetings if _hands_over(each)}
    links = {}
    for earlier in (each for each in tracklets if each.history.existence.ended):
        for later in tracklets:
            follows = earlier.indices[0] < later.indices[0] and earlier.indices[-1] < later.indices[-1]
            if not follows or (later.history.id and earlier.history.id):
                continue
            if meeting := shared.get(frozenset((earlier, later))):
                rows = meeting.in_worse[meeting.same]
                twice_s = meeting.worse.steps_s[rows] @ (2 * meeting.worse.chances[rows] - 1)
                links[earlier, later] = LINK_GAIN_S / 2 - twice_s
            elif earlier.times_s[-1] - later.times_s[0] < APART_S:
                misfit = squared_sigmas(earlier.estimates[-1], later.estimates[0])
                if misfit < LINK_GATE and earlier.inner_ends and later.inner_ends:
                    both = earlier.chances.mean() * later.chances.mean()
                    links[earlier, later] = LINK_GAIN_S * both * (1 - misfit / LINK_GATE)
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
