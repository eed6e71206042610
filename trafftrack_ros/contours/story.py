"""What hindsight holds of one contour."""

import math
from collections.abc import Mapping
from dataclasses import replace

from trafftrack_ros.contours.motion_filter import GROWTH
from trafftrack_ros.contours.spline import Spline, shared_area
from trafftrack_ros.contours.track import Estimate, Track
from trafftrack_ros.contours.usual import Cell, Visit, visit_of
from trafftrack_ros.geometry.lens import Lens

LEAST_TRAVEL_SIZES, OWN_TRAVEL_SIZES = 1.0, 3.0
IN_PLAIN_VIEW = 0.8
LONGEST_GAP_S, LONGEST_OVERLAP_S = 1.0, 0.3
SETTLING_S, MARGINS_S = 0.2, (0.0, 0.4)
"""At an occluder that is not known, a contour dwindles, and its sequel grows. So they are compared further off too."""
LEAST_FIT = 0.35
ALIKE_SHARE, ALIKE_SIZES_PER_S = 0.5, 0.3


class Story:
    def __init__(self) -> None:
        self.estimates: dict[int, Estimate] = {}
        """By the pictures' count, in order. Those that have been reported are gone."""
        self.id: int | None = None
        self.vehicle_class: str | None = "vehicle"
        self.visits: dict[Cell, Visit] = {}
        self.confirmed = False
        self._travel, self._earlier_travel = 0.0, 0.0

    @property
    def is_vehicle(self) -> bool:
        """A scrap of a shadow, a glint or a leaf does not get far."""
        return self.confirmed and self._travel + self._earlier_travel >= LEAST_TRAVEL_SIZES

    @property
    def stands_alone(self) -> bool:
        """It came too far by itself to be a mere part of the contour that it ends in."""
        return self._travel >= OWN_TRAVEL_SIZES

    def add(self, step: int, track: Track, view: Lens) -> None:
        self.estimates[step] = track.estimate
        if track.id and track.visible > IN_PLAIN_VIEW:
            self.visits.setdefault(*visit_of(track, view))
        self.confirmed |= track.id is not None
        self._travel = max(self._travel, math.hypot(*track.travel))

    def trim(self) -> None:
        """Drop the end, where it was only predicted and never seen again."""
        while self.estimates and not self.estimates[last := next(reversed(self.estimates))].seen:
            del self.estimates[last]

    def take_in(self, part: "Story") -> None:
        """The part has turned out to be of this vehicle. It stands for it where it was there first."""
        if part.confirmed:
            self.estimates = dict(sorted((part.estimates | self.estimates).items()))
            self._inherit(part)

    def fit(self, sequel: "Story") -> float:
        """How far the sequel begins where this one was heading, as intersection over union; zero if it cannot be."""
        last, first = next(reversed(self.estimates.values())), next(iter(sequel.estimates.values()))
        if not -LONGEST_OVERLAP_S < first.time_s - last.time_s < LONGEST_GAP_S:
            return 0.0
        if next(iter(sequel.estimates)) <= next(iter(self.estimates)):
            return 0.0
        endings = [self._nearest(last.time_s - margin_s) for margin_s in MARGINS_S]
        openings = [sequel._nearest(first.time_s + SETTLING_S + margin_s) for margin_s in MARGINS_S]
        return max(_fit(ending, opening) for ending in endings for opening in openings)

    def follow(self, earlier: "Story", times_s: Mapping[int, float]) -> None:
        """Become the continuation of another story, with the contour carried across the gap."""
        (last_step, last), (first_step, first) = max(earlier.estimates.items()), min(self.estimates.items())
        target = Spline.around(Spline(first.controls).hull, Spline(last.controls)).controls
        gap = {}
        for step in range(last_step + 1, first_step):
            share = (step - last_step) / (first_step - last_step)
            controls = (1 - share) * last.controls + share * target
            gap[step] = replace(last, time_s=times_s[step], controls=controls, seen=False)
        self.estimates = dict(sorted((self.estimates | earlier.estimates | gap).items()))
        self._inherit(earlier)

    def _inherit(self, other: "Story") -> None:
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
