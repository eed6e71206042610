"""A line on the ground, of straights and arcs: the middle of a road, or a vehicle's way."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats


@dataclass(frozen=True)
class Route:
    """It goes on straight before its start and after its last leg."""

    x_m: float = 0.0
    y_m: float = 0.0
    heading_deg: float = 0.0
    """Anticlockwise from east."""
    legs: Sequence[tuple[float, float]] = ()
    """The length of each in metres, and how many degrees it turns to the left."""

    @property
    def length_m(self) -> float:
        return sum(length_m for length_m, _ in self.legs)

    def at(self, distance_m: float) -> tuple[complex, float]:
        """The place, as x + iy, and the heading in radians."""
        place, heading = complex(self.x_m, self.y_m), math.radians(self.heading_deg)
        for length_m, turn_deg in self.legs:
            step_m = min(max(distance_m, 0), length_m)
            half_turn = math.radians(turn_deg) * step_m / length_m / 2
            chord_m = step_m * math.sin(half_turn) / half_turn if half_turn else step_m
            place += cmath.rect(chord_m, heading + half_turn)
            heading += 2 * half_turn
            distance_m -= step_m
        return place + cmath.rect(distance_m, heading), heading

    def beside(self, left_m: float) -> "Route":
        """The parallel route."""
        start, heading = self.at(0)
        start += cmath.rect(left_m, heading + math.pi / 2)
        legs = tuple((length_m - left_m * math.radians(turn_deg), turn_deg) for length_m, turn_deg in self.legs)
        return Route(start.real, start.imag, self.heading_deg, legs)

    def opposite(self) -> "Route":
        """The same line, from the end of its last leg."""
        end, heading = self.at(self.length_m)
        legs = tuple((length_m, -turn_deg) for length_m, turn_deg in reversed(self.legs))
        return Route(end.real, end.imag, math.degrees(heading) + 180, legs)

    def locate(self, points: Floats) -> tuple[Floats, Floats]:
        """How far along the route and how far to its left points (..., 2) lie."""
        places = points[..., 0] + 1j * points[..., 1]
        along, left = np.zeros(places.shape), np.full(places.shape, np.inf)
        pieces, begin_m = [(0.0, -np.inf, 0.0, 0.0), (self.length_m, 0.0, np.inf, 0.0)], 0.0
        for length_m, turn_deg in self.legs:
            pieces.append((begin_m, 0.0, length_m, math.radians(turn_deg) / length_m))
            begin_m += length_m
        for begin_m, from_m, to_m, curvature in pieces:
            start, heading = self.at(begin_m)
            local = (places - start) * cmath.rect(1, -heading)
            ahead, aside = local.real, local.imag
            if curvature:
                from_centre = 1 + 1j * curvature * local
                ahead, aside = np.angle(from_centre) / curvature, (1 - np.abs(from_centre)) / curvature
            nearer = (ahead >= from_m) & (ahead <= to_m) & (np.abs(aside) < np.abs(left))
            along, left = np.where(nearer, begin_m + ahead, along), np.where(nearer, aside, left)
        return along, left
