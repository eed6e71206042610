"""Offline smoothing for contours.

Results are delayed, so that fragments can be dropped or stitched and a vehicle is reported from its first sighting.
"""

import itertools
import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

from trafftrack_ros.contours.motion_filter import GROWTH
from trafftrack_ros.contours.report import Framing
from trafftrack_ros.contours.spline import Spline, shared_area
from trafftrack_ros.contours.track import Estimate, Track
from trafftrack_ros.contours.typical_sizes import Cell, TypicalSizes, Visit, visit_of
from trafftrack_ros.data import Foreground, Snapshot
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.settings import HindsightSettings

LEAST_TRAVEL_SIZES, OWN_TRAVEL_SIZES = 1.0, 3.0
IN_PLAIN_VIEW = 0.8
LONGEST_GAP_S, LONGEST_OVERLAP_S = 1.0, 0.3
SETTLING_S, MARGINS_S = 0.2, (0.0, 0.4)
"""At an unknown occluder a contour shrinks and its successor grows. So they are also compared further from the gap."""
LEAST_FIT = 0.35
ALIKE_SHARE, ALIKE_SIZES_PER_S = 0.5, 0.3


class History:
    def __init__(self) -> None:
        self.estimates: dict[int, Estimate] = {}
        """By frame count, in order. Those that have been reported are removed."""
        self.id: int | None = None
        self.vehicle_class: str | None = "vehicle"
        self.visits: dict[Cell, Visit] = {}
        self.confirmed = False
        self._travel, self._earlier_travel = 0.0, 0.0

    @property
    def is_vehicle(self) -> bool:
        """Whether it travelled far enough. A fragment of shadow, a glint or a leaf does not."""
        return self.confirmed and self._travel + self._earlier_travel >= LEAST_TRAVEL_SIZES

    @property
    def stands_alone(self) -> bool:
        """Whether it travelled too far on its own to be only a part of the contour that absorbed it."""
        return self._travel >= OWN_TRAVEL_SIZES

    def add(self, step: int, track: Track, view: Lens) -> None:
        self.estimates[step] = track.estimate
        if track.id and track.visible > IN_PLAIN_VIEW:
            self.visits.setdefault(*visit_of(track, view))
        self.confirmed |= track.id is not None
        self._travel = max(self._travel, math.hypot(*track.travel))

    def drop_unseen_end(self) -> None:
        """Drop the end, where it was only predicted and never seen again."""
        while self.estimates and not self.estimates[last := next(reversed(self.estimates))].seen:
            del self.estimates[last]

    def absorb(self, part: "History") -> None:
        """Merge a part of this vehicle. The part's estimates are used for the frames in which this history has none."""
        if part.confirmed:
            self.estimates = dict(sorted((part.estimates | self.estimates).items()))
            self._inherit(part)

    def fit(self, successor: "History") -> float:
        """The IoU of this history's predicted end with the successor's start. Zero if they cannot be one vehicle."""
        last, first = next(reversed(self.estimates.values())), next(iter(successor.estimates.values()))
        if not -LONGEST_OVERLAP_S < first.time_s - last.time_s < LONGEST_GAP_S:
            return 0.0
        if next(iter(successor.estimates)) <= next(iter(self.estimates)):
            return 0.0
        endings = [self._nearest(last.time_s - margin_s) for margin_s in MARGINS_S]
        openings = [successor._nearest(first.time_s + SETTLING_S + margin_s) for margin_s in MARGINS_S]
        return max(_fit(ending, opening) for ending in endings for opening in openings)

    def follow(self, earlier: "History", times_s: Mapping[int, float]) -> None:
        """Become the continuation of another history, with the contour carried across the gap."""
        (last_step, last), (first_step, first) = max(earlier.estimates.items()), min(self.estimates.items())
        target = Spline.around(Spline(first.controls).hull, Spline(last.controls)).controls
        gap = {}
        for step in range(last_step + 1, first_step):
            share = (step - last_step) / (first_step - last_step)
            controls = (1 - share) * last.controls + share * target
            gap[step] = replace(last, time_s=times_s[step], controls=controls, seen=False)
        self.estimates = dict(sorted((self.estimates | earlier.estimates | gap).items()))
        self._inherit(earlier)

    def _inherit(self, other: "History") -> None:
        self.id, self.confirmed = self.id or other.id, True
        self.visits = other.visits | self.visits
        self._earlier_travel += other._travel + other._earlier_travel

    def _nearest(self, time_s: float) -> Estimate:
        return min(self.estimates.values(), key=lambda estimate: abs(estimate.time_s - time_s))


def _fit(earlier: Estimate, later: Estimate) -> float:
    between_s = (earlier.time_s + later.time_s) / 2
    one, other = Spline(earlier.controls_at(between_s)), Spline(later.controls_at(between_s))
    velocities = earlier.motion[:GROWTH], later.motion[:GROWTH]
    allowed = ALIKE_SHARE * max(math.hypot(*velocity) for velocity in velocities) + ALIKE_SIZES_PER_S * one.size_px
    shared = shared_area(one.hull, other.hull)
    fit = shared / max(one.size_px**2 + other.size_px**2 - shared, 1)
    return fit if fit > LEAST_FIT and math.dist(*velocities) < allowed else 0.0


class ContourSmoother:
    def __init__(self, settings: HindsightSettings) -> None:
        self._window_s = settings.window_s
        self._held: deque[tuple[int, Framing]] = deque()
        self._steps, self._ids = itertools.count(), itertools.count(1)
        self._active: dict[Track, History] = {}
        self._ended: list[History] = []
        self._joined_s = -math.inf
        self._typical = TypicalSizes()

    def step(self, foreground: Foreground, tracks: Sequence[Track]) -> list[Snapshot]:
        step = next(self._steps)
        self._held.append((step, Framing.of(foreground)))
        for track in tracks:
            self._active.setdefault(track, History()).add(step, track, foreground.view.lens)
        for track in [track for track in self._active if track not in tracks]:
            self._end(track)
        ready = []
        while abs(foreground.time_s - self._held[0][1].time_s) > self._window_s:
            ready.append(self._released())
        return ready

    def finish(self) -> list[Snapshot]:
        for track in list(self._active):
            self._end(track)
        self._joined_s = -math.inf
        return [self._released() for _ in range(len(self._held))]

    def _end(self, track: Track) -> None:
        history = self._active.pop(track)
        if track.absorbed_by and not history.stands_alone and (whole := self._active.get(track.absorbed_by)):
            whole.absorb(history)
        elif history.confirmed:
            history.drop_unseen_end()
            if history.is_vehicle:
                self._typical.learn(history.visits)
            self._ended += [history] * bool(history.estimates)

    def _join(self) -> None:
        """Stitch each ended history to the successor that fits it best."""
        histories = [
            history for history in (*self._ended, *self._active.values()) if history.confirmed and history.estimates
        ]
        pairs = [(one.fit(other), one, other) for one in self._ended for other in histories if other.id is None]
        continued: set[History] = set()
        successors: dict[History, History] = {}
        for _, first, successor in sorted((pair for pair in pairs if pair[0] > 0), key=lambda pair: -pair[0]):
            if first not in continued and successor not in successors.values():
                continued.add(first)
                successors[first] = successor
        times_s = {step: framing.time_s for step, framing in self._held}
        for first in sorted(successors, key=lambda history: next(iter(history.estimates))):
            successors[first].follow(first, times_s)
        self._ended = [history for history in self._ended if history not in successors]

    def _released(self) -> Snapshot:
        if abs(self._held[0][1].time_s - self._joined_s) > self._window_s / 4:
            self._joined_s = self._held[0][1].time_s
            self._join()
        step, framing = self._held.popleft()
        estimates, classes = {}, {}
        for history in (*self._ended, *self._active.values()):
            if (estimate := history.estimates.pop(step, None)) and history.is_vehicle:
                if history.id is None and history.vehicle_class:
                    history.vehicle_class = self._typical.class_of(history.visits)
                if history.vehicle_class:
                    history.id = history.id or next(self._ids)
                    estimates[history.id], classes[history.id] = estimate, history.vehicle_class
        self._ended = [history for history in self._ended if history.estimates]
        return framing.snapshot(estimates, classes)
