"""From the window's track histories to one history a vehicle."""

from collections.abc import Mapping, Sequence

import numpy as np

from trafftrack_ros.fitting.model_fits import size_class_of
from trafftrack_ros.smoothing.bridging import bridge
from trafftrack_ros.smoothing.candidates import select
from trafftrack_ros.smoothing.history import History
from trafftrack_ros.smoothing.rts import with_shape_of
from trafftrack_ros.smoothing.tracklets import Meeting, Tracklet, meetings_of
from trafftrack_ros.tracking.road_map import RoadMap

LEAST_CHANCE_AT_END = 0.3


def scored_tracklets(
    histories: Sequence[History], span: tuple[int, int], road: RoadMap
) -> tuple[list[Tracklet], list[Meeting]]:
    tracklets = [Tracklet(history, span) for history in histories if history.estimates]
    meetings = meetings_of(tracklets)
    for meeting in meetings:
        within = meeting.worse.within
        within[meeting.in_worse] = np.maximum(within[meeting.in_worse], meeting.within)
    for tracklet in tracklets:
        tracklet.rescore(road)
    return tracklets, meetings


def assemble(histories: Sequence[History], times_s: Mapping[int, float], road: RoadMap) -> None:
    """Set each history's `chances`, which are empty where it is not to be reported. `times_s` are the window's."""
    span = min(times_s), max(times_s)
    tracklets, meetings = scored_tracklets(histories, span, road)
    if [tracklet for tracklet in tracklets if _trim(tracklet)]:
        tracklets, meetings = _again(tracklets, span)
    selection = select(tracklets, meetings)
    for history in histories:
        history.chances = {}
    for tracklet in selection.chosen:
        tracklet.history.chances = dict(zip(tracklet.indices.tolist(), tracklet.chances.tolist(), strict=True))
    linked = [set(link) for link in selection.links]
    for meeting in meetings:
        if (
            meeting.better.history.chances
            and meeting.worse.history.chances
            and {meeting.better, meeting.worse} not in linked
        ):
            _part(meeting)
    for earlier, later in sorted(selection.links, key=lambda link: link[0].indices[0]):
        _join(earlier, later, times_s)


def _trim(tracklet: Tracklet) -> bool:
    """Drop the unlikely rows at the ends of a finished track. True if there were any."""
    likely = np.flatnonzero(tracklet.chances > LEAST_CHANCE_AT_END)
    if not len(likely):
        return False
    last = likely[-1] + 1 if tracklet.history.existence.ended else len(tracklet.indices)
    dropped = [*tracklet.indices[: likely[0] * (tracklet.history.id is None)], *tracklet.indices[last:]]
    for index in dropped:
        del tracklet.history.estimates[int(index)]
    return bool(dropped)


def _again(tracklets: Sequence[Tracklet], span: tuple[int, int]) -> tuple[list[Tracklet], list[Meeting]]:
    trimmed = [Tracklet(each.history, span) for each in tracklets]
    for new, old in zip(trimmed, tracklets, strict=True):
        kept = np.isin(old.indices, new.indices)
        new.chances, new.within = old.chances[kept], old.within[kept]
    return trimmed, meetings_of(trimmed)


def _part(meeting: Meeting) -> None:
    """Where two vehicles share ground, the less likely one has strayed onto the other. So has its past before that,
    if that is short and was tracked backwards."""
    if meeting.on_ground.sum() < 2:
        return
    chances = meeting.better.chances[meeting.in_better] - meeting.worse.chances[meeting.in_worse]
    history = (meeting.worse if chances[meeting.on_ground].sum() > 0 else meeting.better).history
    strayed = [index for index in meeting.indices[meeting.on_ground].tolist() if index < history.born]
    beyond = [index for index in history.chances if strayed and index <= strayed[-1]]
    for index in beyond if len(beyond) < 2 * len(strayed) else strayed:
        history.chances.pop(index, None)


def _join(earlier: Tracklet, later: Tracklet, times_s: Mapping[int, float]) -> None:
    """The later history takes the earlier one's rows and id. Where both have rows, the better one's stay."""
    before, after = earlier.history, later.history
    if not (before.chances and after.chances):
        return
    earlier_is_better = earlier.support_s > later.support_s and after.existence.ended
    last, first = max(before.chances), min(after.chances)
    model = before.estimates[last] if earlier_is_better or before.id else after.estimates[first]
    shared = [k for k in before.chances if k in after.chances]
    prefers_earlier = sum(before.chances[k] - after.chances[k] for k in shared) > 0
    rows = {k: before.estimates[k] for k in before.chances if prefers_earlier or k not in after.chances}
    chances = {k: before.chances[k] for k in rows}
    between = {k: times_s[k] for k in range(last + 1, first) if k in times_s}
    if between and after.estimates[first].time_s > before.estimates[last].time_s:
        rows |= bridge(before.estimates[last], after.estimates[first], between)
        chances |= dict.fromkeys(between, min(before.chances[last], after.chances[first]))
    after.estimates |= rows
    after.chances |= chances
    for index, estimate in after.estimates.items():
        if abs(size_class_of(estimate.prototype) - size_class_of(model.prototype)) <= 1:
            after.estimates[index] = with_shape_of(model, estimate)
    after.id = after.id or before.id
    before.estimates, before.chances = {}, {}
