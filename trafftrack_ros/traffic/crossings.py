"""When, which way and in which lane vehicles cross lines."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from trafftrack_ros.arrays import Flags, Floats, Ints
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.traffic.ground import DIRECTIONS, Marking, metre_of, places_of, side_towards
from trafftrack_ros.traffic.modes import modes, nearest
from trafftrack_ros.traffic.samples import Samples

COLUMNS = ("time_s", "id", "class", "line", "direction", "speed_mps", "lane", "headway_s")
CLEAR_M = 1.0
"""A vehicle has crossed once its middle is this far past the line. Jitter within that counts for nothing."""
LANE_SPREAD_M, LANES_APART_M = 0.5, 2.2


def find_crossings(samples: Samples, lines: Sequence[Marking], site: Site, until_s: float = np.inf) -> pd.DataFrame:
    """The crossings in time order. Tracks that reach `until_s` may go on, so they count only once clear of a line."""
    tables = [pd.DataFrame({name: pd.Series(dtype=_TYPES.get(name, float)) for name in COLUMNS})]
    for in_pixels in sorted({line.in_pixels for line in lines}):
        places, metre = places_of(samples, site, in_pixels), metre_of(samples, in_pixels)
        for line in (line for line in lines if line.in_pixels == in_pixels and len(line.points) > 1):
            rows, shares, sides = _passages(samples, places, metre, line.points, until_s)
            for side, direction in zip((1, -1), directions_of(line, site), strict=True):
                if (chosen := sides == side).any():
                    table = _table(samples, rows[chosen], shares[chosen])
                    table["lane"] = _lanes(places, metre, rows[chosen], shares[chosen], in_pixels)
                    tables.append(table.assign(line=line.name, direction=direction))
    crossings = pd.concat(tables[1:] or tables, ignore_index=True).sort_values(["time_s", "id"], ignore_index=True)
    crossings["headway_s"] = crossings.groupby(["line", "direction", "lane"]).time_s.diff()
    return crossings[list(COLUMNS)]


_TYPES = {"id": np.int64, "lane": np.int64, "class": object, "line": object, "direction": object}


def directions_of(line: Marking, site: Site) -> tuple[str, str]:
    """The names of the two directions across a line."""
    along, middle = line.points[-1] - line.points[0], line.points.mean(axis=0)
    if not along.any():  # A ring, such as a cordon.
        x, y = (line.points - middle).T
        return ("in", "out") if x[:-1] @ y[1:] > x[1:] @ y[:-1] else ("out", "in")
    left = np.array([-along[1], along[0]]) / np.hypot(*along)
    side = side_towards(left, middle, site, line.in_pixels)
    names = list(DIRECTIONS)
    return DIRECTIONS[side], DIRECTIONS[names[names.index(side) ^ 2]]


def _passages(
    samples: Samples, places: Floats, metre: Floats, line: Floats, until_s: float
) -> tuple[Ints, Floats, Ints]:
    """For each crossing: the sample before it, how far towards the next it lies, and the side that it leads to.

    A visit to the line's neighbourhood counts as the sum of its cuts, so a vehicle that stands on it counts once.
    """
    cuts = [_cuts(places, ~samples.first[1:], *ends) for ends in pairwise(line)]
    rows, shares, sides = (np.concatenate(parts) for parts in zip(*cuts, strict=True))
    order = np.lexsort((shares, rows))
    rows, shares, sides = rows[order], shares[order], sides[order]
    clear = _distances(places, line) > CLEAR_M * metre
    visits = np.cumsum(clear | samples.first)[rows]
    _, firsts, counts = np.unique(visits, return_index=True, return_counts=True)
    net = np.sign(np.add.reduceat(sides, firsts)) if len(rows) else sides
    last = firsts + counts - 1
    vehicles, cleared = samples.vehicle[rows[last]], np.cumsum(clear)
    starts, ends = samples.starts[vehicles], samples.ends[vehicles]
    has_left = cleared[ends] > cleared[rows[last]]
    has_come = (cleared[rows[last]] > cleared[starts]) | clear[starts]
    counted = (net != 0) & (has_left | (has_come & (samples.time_s[ends] < until_s)))
    return rows[last[counted]], shares[last[counted]], net[counted]


def _cuts(places: Floats, joined: Flags, start: Floats, end: Floats) -> tuple[Ints, Floats, Ints]:
    along = end - start
    left = (places[:, 1] - start[1]) * along[0] - (places[:, 0] - start[0]) * along[1]
    rows = np.flatnonzero(joined & (((left[:-1] < 0) & (left[1:] >= 0)) | ((left[:-1] >= 0) & (left[1:] < 0))))
    shares = left[rows] / (left[rows] - left[rows + 1])
    reach = (_between(places, rows, shares) - start) @ along / (along @ along)
    within = (reach >= 0) & (reach < 1)
    return rows[within], shares[within], np.where(left[rows[within]] < 0, 1, -1)


def _distances(places: Floats, line: Floats) -> Floats:
    least = np.full(len(places), np.inf)
    for start, end in pairwise(line):
        x, y, along = places[:, 0] - start[0], places[:, 1] - start[1], end - start
        reach = np.clip((x * along[0] + y * along[1]) / (along @ along), 0, 1)
        least = np.minimum(least, np.hypot(x - reach * along[0], y - reach * along[1]))
    return least


def _between(values: Floats, rows: Ints, shares: Floats) -> Floats:
    return np.asarray((values[rows].T + shares * (values[rows + 1] - values[rows]).T).T)


def _table(samples: Samples, rows: Ints, shares: Floats) -> pd.DataFrame:
    time_s, speed_mps = (_between(values, rows, shares) for values in (samples.time_s, samples.speed_mps))
    return pd.DataFrame(
        {"time_s": time_s, "id": samples.id[rows], "class": samples.classes(rows), "speed_mps": np.abs(speed_mps)}
    )


def _lanes(places: Floats, metre: Floats, rows: Ints, shares: Floats, in_pixels: bool) -> Ints:
    """Numbered from 1, from the driver's right. Lanes that nobody uses have no number."""
    way = np.sum(places[rows + 1] - places[rows], axis=0)
    left = np.array([-way[1], way[0]]) / max(np.hypot(*way), 1e-9) * (-1 if in_pixels else 1)
    offsets_m = _between(places, rows, shares) @ left / np.median(metre[rows])
    return nearest(offsets_m, modes(offsets_m, LANE_SPREAD_M, LANES_APART_M)) + 1
