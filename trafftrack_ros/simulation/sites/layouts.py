"""Random road layouts around the origin, each with the ways that its traffic takes."""

import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.route import Route
from trafftrack_ros.simulation.sites.traffic import Signal, Way

Span = tuple[float, float]

CLEARANCE_S = 5.0
"""Between one arm's green and the next."""


@dataclass(frozen=True)
class Layout:
    roads: tuple[Road, ...]
    ways: tuple[Way, ...]
    urban: bool
    """It has people and parked cars."""


def motorway(random: np.random.Generator, widths_m: Span | None = None) -> Layout:
    return _road(random, int(random.integers(2, 4)), random.uniform(18, 33), widths_m, signalled=False, urban=False)


def street(random: np.random.Generator, widths_m: Span | None = None) -> Layout:
    return _road(random, int(random.integers(1, 3)), random.uniform(7, 15), widths_m, signalled=False, urban=True)


def stop_line(random: np.random.Generator, widths_m: Span | None = None) -> Layout:
    return _road(random, int(random.integers(1, 4)), random.uniform(9, 15), widths_m, signalled=True, urban=True)


def _road(
    random: np.random.Generator, each_way: int, speed_mps: float, widths_m: Span | None, signalled: bool, urban: bool
) -> Layout:
    one_way = random.random() < 0.25
    bend_deg = random.choice([0, random.uniform(-1, 1) * (45 if urban else 12)])
    middle = Route(-20, 0, 0, ((40, bend_deg),))
    road = Road(middle, each_way + 1 if one_way else 2 * each_way, random.uniform(*widths_m or (3.1, 3.7)))
    cycle_s, flow = random.uniform(22, 40), random.uniform(0.08, 0.4 if urban else 0.6)
    signal = Signal(cycle_s, random.uniform(0, cycle_s), random.uniform(0.35, 0.6) * cycle_s) if signalled else None
    ways = []
    for number in range(road.lanes):
        lane = road.lane(number) if one_way or number < each_way else road.lane(number).opposite()
        route = _from(lane, 24.0) if signalled else lane
        ways.append(Way(route, speed_mps * random.uniform(0.85, 1.15), flow * random.uniform(0.7, 1.3), signal))
    return Layout((road,), tuple(ways), urban)


def _from(route: Route, along_m: float) -> Route:
    """The same line, with its stop line so far along its one leg."""
    place, heading = route.at(along_m)
    ((length_m, turn_deg),) = route.legs
    return Route(
        place.real, place.imag, math.degrees(heading), ((length_m - along_m, turn_deg * (1 - along_m / length_m)),)
    )


def junction(random: np.random.Generator, widths_m: Span | None = None) -> Layout:
    """Four arms. Opposite ones have green together, or each has its own, and only then is there a left turn."""
    each_way, width_m = int(random.integers(1, 3)), random.uniform(*widths_m or (3.2, 3.6))
    roads = tuple(Road(Route(heading_deg=heading), 2 * each_way, width_m) for heading in (0, 90))
    phases, green_s = int(random.choice([2, 4])), random.uniform(6, 12)
    cycle_s, stop_m = phases * (green_s + CLEARANCE_S), roads[0].half_width_m + random.uniform(4, 7)
    offset_s, flow, speed_mps = random.uniform(0, cycle_s), random.uniform(0.08, 0.3) / phases, random.uniform(8, 14)
    ways = []
    for arm in range(4):
        signal = Signal(cycle_s, offset_s + arm % phases * (green_s + CLEARANCE_S), green_s)
        for lane in range(each_way):
            right_m = (lane + 0.5) * width_m
            start = complex(-stop_m, -right_m) * 1j**arm
            turns = {0: 0.0}
            turns |= {-90: stop_m - right_m} if lane == each_way - 1 else {}
            turns |= {90: stop_m + right_m} if lane == 0 and phases == 4 else {}
            for turn_deg, radius_m in turns.items():
                legs = ((radius_m * math.pi / 2, turn_deg),) if turn_deg else ()
                ways.append(
                    Way(Route(start.real, start.imag, 90 * arm, legs), speed_mps, 2 * flow / len(turns), signal)
                )
    return Layout(roads, tuple(ways), urban=True)


LAYOUTS = (motorway, street, stop_line, junction, junction)
"""Seeds take them in turn."""
