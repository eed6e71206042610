"""The movement diagram: an arrow from each arm to each other, as wide as its traffic."""

import math

import numpy as np
from markupsafe import Markup

from trafftrack_ros.arrays import Floats
from trafftrack_ros.traffic.study import Study
from trafftrack_ros.views.report.svg import Svg
from trafftrack_ros.views.report.trajectories import arm_colours

WIDTH, RADIUS, STRAIGHT = 500, 165, 45
LANE, WIDEST = 15, 11
NEAREST_RAD = math.radians(45)


def movement_diagram(study: Study) -> Markup:
    counts = study.movements.groupby(["origin", "destination"])["count"].sum()
    bearings = _bearings(study, {name for pair in counts.index for name in pair})
    ways = {name: np.array([math.cos(bearing), math.sin(bearing)]) for name, bearing in bearings.items()}
    size = np.array([WIDTH, 2 * max(max(abs(way[1]) for way in ways.values()) * RADIUS + 50, 80)])
    svg, colours, middle = Svg(size[0], size[1], "Movements"), arm_colours(study), size / 2
    for name, way in ways.items():
        svg.lines([middle + np.outer([0, RADIUS], way)], "#eef0f3", 2 * LANE * (min(len(ways), 4) + 0.3))
        svg.name(middle + way * (RADIUS + 22 + 4 * min(len(name), 14) * abs(way[0])) + (0, 4), name)
    labels = []
    for (origin, destination), count in counts.items():
        # In the order of the turns, so that one arm's arrows do not cross one another.
        turns = sorted(counts[origin].index, key=lambda other: (bearings[other] - bearings[origin]) % math.tau)
        feeds = sorted(
            counts[:, destination].index, key=lambda other: (bearings[destination] - bearings[other]) % math.tau
        )
        start = _kerbside(ways[origin], 0.7 + turns.index(destination))
        end = _kerbside(ways[destination], -0.7 - feeds.index(origin))
        inner = start - STRAIGHT * ways[origin], end - STRAIGHT * ways[destination]
        bend = min(0.42 * math.dist(*inner) + 20, RADIUS - STRAIGHT)
        knots = np.array([inner[0], inner[0] - bend * ways[origin], inner[1] - bend * ways[destination], inner[1]])
        t = np.linspace(0, 1, 24)[:, None]
        curve = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]) @ knots
        width, colour, way = 1.5 + (WIDEST - 1.5) * count / counts.max(), colours[origin], ways[destination]
        svg.lines([middle + np.vstack([start, curve, end - 10 * way])], colour, width, stroke_opacity=0.8)
        wing = np.array([way[1], -way[0]]) * (width / 2 + 2.5)
        svg.lines([middle + end + np.array([wing - 10 * way, 0 * way, -wing - 10 * way])], "none", fill=colour)
        labels.append((middle + start - (10 + 22 * (turns.index(destination) % 2)) * ways[origin] + (0, 4), count))
    for place, count in labels:
        svg.name(place, f"{count:,}")
    return svg.markup()


def _kerbside(way: Floats, lanes: float) -> Floats:
    return np.asarray(RADIUS * way + LANE * lanes * np.array([way[1], -way[0]]))


def _bearings(study: Study, used: set[str]) -> dict[str, float]:
    """On the page, whose y points down. Arms that lie too close are spread evenly, in their order."""
    middles = {
        arm.name: arm.points.mean(axis=0) * (1, 1 if arm.in_pixels else -1) for arm in study.arms if arm.name in used
    }
    centre = np.mean(list(middles.values()), axis=0)
    bearings = {name: math.atan2(*(place - centre)[::-1]) for name, place in middles.items()}
    order = sorted(bearings, key=bearings.__getitem__)
    angles = [bearings[name] for name in order]
    if np.diff(angles, append=angles[0] + math.tau).min() >= NEAREST_RAD:
        return bearings
    return {name: angles[0] + k * math.tau / len(order) for k, name in enumerate(order)}
