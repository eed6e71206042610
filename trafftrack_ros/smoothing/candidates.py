"""The camera's tracklets as the selection takes them: what each is worth, and which are of one vehicle."""

import math
from collections.abc import Sequence

from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW
from trafftrack_ros.geometry.vehicle.shape import LENGTH
from trafftrack_ros.smoothing import selection
from trafftrack_ros.smoothing.links import End
from trafftrack_ros.smoothing.selection import APART_S, LINK_GAIN_S, Candidate, Selection
from trafftrack_ros.smoothing.tracklets import Meeting, Tracklet
from trafftrack_ros.tracking.filter.state import SHAPE
from trafftrack_ros.tracking.report import Estimate

MOSTLY_TOGETHER, HANDOVER_FRAMES = 0.6, 4


def select(tracklets: Sequence[Tracklet], meetings: Sequence[Meeting]) -> Selection[Tracklet]:
    found = selection.select(*problem_of(tracklets, meetings))
    return Selection([tracklets[k] for k in found.chosen], [(tracklets[a], tracklets[b]) for a, b in found.links])


def problem_of(
    tracklets: Sequence[Tracklet], meetings: Sequence[Meeting]
) -> tuple[list[Candidate], list[tuple[int, int]], dict[tuple[int, int], float]]:
    number = {tracklet: k for k, tracklet in enumerate(tracklets)}
    conflicts, handovers = [], {}
    for meeting in meetings:
        better, worse = meeting.better, meeting.worse
        if better.history.id and worse.history.id:
            continue
        if same := _is_one_vehicle(meeting):
            conflicts.append((number[better], number[worse]))
        # A backward run may have strayed before the place where the earlier one ends.
        if same or meeting.same[-HANDOVER_FRAMES:].sum() == HANDOVER_FRAMES:
            rows = meeting.in_worse[meeting.same]
            twice_s = worse.steps_s[rows] @ (2 * worse.chances[rows] - 1)
            for earlier, later in ((better, worse), (worse, better)):
                if earlier.history.existence.ended:
                    handovers[number[earlier], number[later]] = LINK_GAIN_S / 2 - twice_s
    return [_candidate(tracklet) for tracklet in tracklets], conflicts, handovers


def _candidate(tracklet: Tracklet) -> Candidate:
    """What has been released stays selected."""
    history, inner = tracklet.history, tracklet.inner_ends > 0
    return Candidate(
        (tracklet.times_s[0], tracklet.times_s[-1]),
        math.inf if history.id else tracklet.support_s,
        tracklet.chances.mean(),
        end_of(tracklet.estimates[0]) if inner else None,
        end_of(tracklet.estimates[-1]) if inner and history.existence.ended else None,
        numbered=history.id is not None,
    )


def end_of(estimate: Estimate) -> End:
    state = estimate.state
    return End(estimate.time_s, complex(state[0], state[1]), state[YAW], float(state[SPEED]), state[SHAPE][LENGTH])


def _is_one_vehicle(meeting: Meeting) -> bool:
    apart_s = meeting.worse.steps_s[meeting.in_worse] @ ~meeting.same
    doubtful = meeting.worse.chances[meeting.in_worse].mean() < 0.8
    return bool(meeting.same.mean() > MOSTLY_TOGETHER and (apart_s < APART_S or doubtful))
