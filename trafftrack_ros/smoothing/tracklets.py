"""A track history as arrays, and how likely each of its rows is, now that its whole past and future are known."""

from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints, kernel
from trafftrack_ros.geometry.boxes import box_overlap
from trafftrack_ros.geometry.vehicle.footprints import SHARED_GROUND_M, separation
from trafftrack_ros.smoothing.history import History
from trafftrack_ros.tracking.duplicates import SAME_BOX
from trafftrack_ros.tracking.existence.features import FEATURES as ONLINE_FEATURES
from trafftrack_ros.tracking.existence.features import OBSERVED_S, SHIFT, TOP_SPEED
from trafftrack_ros.tracking.existence.trees import Trees, probability
from trafftrack_ros.tracking.filter.state import SHAPE
from trafftrack_ros.tracking.road_map import RoadMap

BREAK_EVEN, COVERED_BREAK_EVEN = 0.4, 0.6
"""The chance from which a row is worth reporting. A miss costs more than a false row, unless another vehicle covers
the place anyway."""
AROUND, SAME_PLACE = 0.75, 0.4
NEARBY_S, LONGEST_S, ROAD_SAMPLES = 0.7, 10.0, 8
AVERAGED = ("edged", "own", "solid", "through", "texture", "flow_share", "edge_support", "far_spill")
FEATURES = {
    "score": 1,
    "nearby_score": 1,
    "visible": 0,
    "size_px": 0,
    "backward": 0,
    "from_end_s": 1,
    "within": -1,
    "lingering_s": -1,
    "traffic_nearby": 1,
    "mean_score": 1,
    "best_score": 1,
    "duration_s": 0,
    "shift": 1,
    "top_speed_mps": 1,
    "volume_m3": 0,
    "traffic_here": 1,
    "traffic_seen": 0,
    "mean_within": -1,
    "inner_ends": -1,
    "was_part": -1,
    "boxes": 1,
    "box_score": 1,
    **{name: ONLINE_FEATURES[f"recent_{name}"] for name in AVERAGED},
}
"""Those of a row, and then those of its whole track. See `existence.features` for the signs."""
TREES = Trees("tracklet", FEATURES)
_COLUMNS = [list(ONLINE_FEATURES).index(f"recent_{name}") for name in AVERAGED]
LEAST_INNER_FRAMED, LEAST_INNER_PX = 0.9, 18.0


class Tracklet:
    def __init__(self, history: History, span: tuple[int, int]) -> None:
        """`span` holds the numbers of the first and last frame in the window."""
        self.history = history
        self.indices: Ints = np.array(sorted(history.estimates))
        self.estimates = estimates = [history.estimates[index] for index in self.indices.tolist()]
        self.times_s = np.array([e.time_s for e in estimates])
        self.steps_s = np.gradient(self.times_s).clip(0, 0.5) if len(estimates) > 1 else np.full(1, 0.05)
        states = np.array([e.state for e in estimates])
        self.footprints = np.hstack([states[:, :3], states[:, SHAPE][:, :2]])
        self.boxes = np.array([e.visibility.box for e in estimates])
        self.within = np.zeros(len(estimates))
        """The largest share of each box that lies in that of a better tracklet."""
        self.inner_ends = sum(
            index not in span and e.visibility.framed > LEAST_INNER_FRAMED and e.visibility.size_px > LEAST_INNER_PX
            for index, e in ((self.indices[0], estimates[0]), (self.indices[-1], estimates[-1]))
        )
        """How many of its two ends lie in mid-road, where no vehicle appears or vanishes."""
        self.chances = probability(np.array([e.log_odds for e in estimates]))
        self.features = np.empty((0, len(FEATURES)))

    @property
    def support_s(self) -> float:
        """What it is worth to report it: the time for which it is expected to be right, less the time at risk."""
        return float(self.steps_s @ self.gains)

    @property
    def gains(self) -> Floats:
        break_even = BREAK_EVEN + (COVERED_BREAK_EVEN - BREAK_EVEN) * self.within**2
        return (self.chances - break_even) / (1 - BREAK_EVEN)

    def rescore(self, road: RoadMap) -> None:
        """Replace the online score by one that knows the whole track, its neighbours and the later traffic."""
        estimates, times_s = self.estimates, self.times_s
        online = np.array([e.features for e in estimates])
        scores = np.array([e.log_odds for e in estimates])
        sizes_px, visible = np.array([(e.visibility.size_px, e.visibility.visible) for e in estimates]).T
        speeds_mps = np.abs([e.state[3] for e in estimates])
        weights = self.steps_s * (visible * sizes_px.clip(0, 80) + 1e-3) * (0.2 + speeds_mps.clip(0, 2)) + 1e-9
        middles = (self.boxes[:, :2] + self.boxes[:, 2:]) / 2
        samples = np.linspace(0, len(estimates) - 1, ROAD_SAMPLES).astype(int).tolist()
        traffic = [road.traffic_at(self.footprints[k], self.history.key) for k in samples]
        # Of a vehicle that has been released in part, the window may hold only the time in which it stands.
        earlier = online[0] * (self.history.id is not None)
        whole = (
            np.average(probability(scores), weights=weights),
            np.quantile(scores, 0.9),
            min(np.ptp(times_s) + earlier[OBSERVED_S], LONGEST_S),
            max(np.hypot(*np.ptp(middles, axis=0)) / (np.median(sizes_px) + 1), earlier[SHIFT]),
            max(np.quantile(speeds_mps, 0.8), earlier[TOP_SPEED]),
            np.prod(estimates[len(estimates) // 2].state[SHAPE][:3]),
            np.mean(traffic),
            road.vehicles_seen,
            np.average(self.within, weights=self.steps_s + 1e-9),
            self.inner_ends,
            self.history.existence.was_part,
            *(estimates[-1].support.lasting_log_ratio, estimates[-1].support.mean_score),
            *np.average(online[:, _COLUMNS], axis=0, weights=weights),
        )
        first, last = np.searchsorted(times_s, [times_s - NEARBY_S, times_s + NEARBY_S])
        sums = np.concatenate([[0], np.cumsum(scores)])
        from_end_s = np.minimum(times_s - times_s[0], times_s[-1] - times_s).clip(0, 2)
        own = scores, (sums[last] - sums[first]) / np.maximum(last - first, 1), visible, sizes_px
        backward = (self.indices < self.history.born).astype(float)
        places = (
            from_end_s,
            self.within,
            self._lingering_s(middles, sizes_px),
            np.interp(times_s, times_s[samples], traffic),
        )
        self.features = np.column_stack([*own, backward, *places, np.tile(np.array(whole), (len(times_s), 1))])
        self.chances = probability(TREES(self.features))

    def _lingering_s(self, middles: Floats, sizes_px: Floats) -> Floats:
        """For the rows at the place where the track appeared or vanished, how long it stayed there. A vehicle drives
        in and out. A track that stands first may have lain on a sign until a passing car took it along."""
        lingering_s = np.zeros(len(middles))
        for end, is_open in ((0, self.history.id is None and self.indices[0] > 0), (-1, self.history.existence.ended)):
            there = np.hypot(*(middles - middles[end]).T) < SAME_PLACE * sizes_px[end]
            lingering_s[there & is_open] = min(self.steps_s @ there, LONGEST_S)
        return lingering_s


class Meeting:
    """Two tracklets in the frames that both have."""

    def __init__(self, better: Tracklet, worse: Tracklet) -> None:
        self.better, self.worse = better, worse
        self.indices, self.in_better, self.in_worse = np.intersect1d(better.indices, worse.indices, True, True)
        self.on_ground, self.same, self.within = _coincide(
            better.footprints[self.in_better],
            better.boxes[self.in_better],
            worse.footprints[self.in_worse],
            worse.boxes[self.in_worse],
        )


def meetings_of(tracklets: Sequence[Tracklet]) -> list[Meeting]:
    """Of the pairs that touch in some frame."""
    ranked = sorted(tracklets, key=lambda tracklet: -tracklet.support_s)
    pairs = (
        Meeting(better, worse)
        for rank, better in enumerate(ranked)
        for worse in ranked[rank + 1 :]
        if better.indices[0] <= worse.indices[-1] and worse.indices[0] <= better.indices[-1]
    )
    return [meeting for meeting in pairs if meeting.within.any()]


@kernel
def _coincide(ours: Floats, our_boxes: Floats, theirs: Floats, their_boxes: Floats) -> tuple[Flags, Flags, Floats]:
    """For each frame: they share ground; they share ground or have one box; the share of their box within ours."""
    ground, same, within = np.zeros(len(ours), np.bool_), np.zeros(len(ours), np.bool_), np.zeros(len(ours))
    for k in range(len(ours)):
        of_union, within[k] = box_overlap(our_boxes[k], their_boxes[k])
        ground[k] = within[k] > 0 and -separation(ours[k], theirs[k])[0] > SHARED_GROUND_M
        # Or the worse one lies around the better one, as a car that was tracked back onto a motorcycle does.
        ground[k] |= box_overlap(their_boxes[k], our_boxes[k])[1] > AROUND and separation(ours[k], theirs[k])[0] < 0
        same[k] = ground[k] or of_union > SAME_BOX
    return ground, same, within
