"""The arms of a road or junction, found from where tracks begin and end, and each vehicle's movement between them."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trafftrack_ros.arrays import Floats, Ints
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.traffic.ground import Marking, metre_of, places_of, side_towards
from trafftrack_ros.traffic.modes import modes, nearest
from trafftrack_ros.traffic.samples import Samples, total_over

END_M, SHORTEST_M = 8.0, 16.0
"""The direction at a track's end is measured over END_M. A track shorter than SHORTEST_M is not used."""
SPREAD_RAD, APART_RAD, ASTRAY_RAD = map(math.radians, (12, 50, 35))
FEWEST_ENDS = 3
CONTOUR_SHARE = 0.1
"""If a larger share of tracks came before the calibration, arms are found in the image, where all have positions."""
MARGIN_M, CROSSWISE = 2.0, 0.6


@dataclass(frozen=True, eq=False)
class Arms:
    lines: list[Marking]
    """One line across each arm, where most of its tracks pass."""
    journeys: pd.DataFrame
    """id, time_s, entry and exit, of the vehicles that came by an arm and left by one."""


def find_arms(samples: Samples, site: Site) -> Arms:
    in_pixels = int(np.isnan(samples.place[samples.ends, 0]).sum()) > CONTOUR_SHARE * len(samples.ends)
    places, metre = places_of(samples, site, in_pixels), metre_of(samples, in_pixels)
    tips, inner = _ends(samples, places, metre)
    ways = places[tips] - places[inner]
    angles = np.arctan2(ways[..., 1], ways[..., 0]).ravel()
    if not len(angles):
        return Arms([], no_journeys())
    bearings = modes(angles, SPREAD_RAD, APART_RAD, FEWEST_ENDS, math.tau)
    arm = nearest(angles, bearings, math.tau)
    # The lanes of a single road fan out in an image, and there is no other arm to mistake them for.
    arm[np.cos(angles - bearings[arm]) < math.cos(ASTRAY_RAD * (1 if len(bearings) > 2 else 2))] = -1
    bearings = np.array([np.angle(np.exp(1j * angles[arm == number]).sum()) for number in range(len(bearings))])
    astray = np.zeros(len(arm), bool)
    lines, taken, ends = list[Marking](), Counter[str](), tips.ravel()
    for number, bearing in enumerate(bearings):
        way, own = np.array([math.cos(bearing), math.sin(bearing)]), arm == number
        along = places[ends] @ way
        crosswise = (arm >= 0) & (np.abs(np.cos(bearings[arm] - bearing)) < CROSSWISE) & (len(bearings) > 2)
        if crosswise.any():
            # An end that does not reach the arm's mouth belongs to a track that broke off before it turned.
            mouth = np.percentile(along[crosswise], 90) + MARGIN_M * np.median(metre[ends[crosswise]])
            astray |= own & (along < mouth)
        else:
            mouth = np.median(along.reshape(2, -1).mean(axis=0))
        users = samples.vehicle[ends[own]]
        inmost = np.fmin.reduceat(places @ way, samples.starts)[users] + MARGIN_M * metre[ends[own]]
        points = _line_across(samples, places, metre, users, way, _busiest(inmost, along[own], mouth))
        name = side_towards(way, points.mean(axis=0), site, in_pixels, eighths=True)
        taken[name] += 1
        lines.append(Marking(name if taken[name] == 1 else f"{name} {taken[name]}", points, in_pixels))
    names, (entries, exits) = np.array([line.name for line in lines], object), np.where(astray, -1, arm).reshape(2, -1)
    known = (entries >= 0) & (exits >= 0)
    rows = tips[0, known]
    table = {"id": samples.id[rows], "time_s": samples.time_s[rows], "entry": names[entries[known]]}
    return Arms(lines, pd.DataFrame(table | {"exit": names[exits[known]]}))


def journeys_between(crossings: pd.DataFrame) -> pd.DataFrame:
    """Each vehicle's movement from the first line that it crosses to the last. After a U-turn these are the same."""
    by_vehicle = crossings.groupby("id")
    journeys = by_vehicle.agg(time_s=("time_s", "first"), entry=("line", "first"), exit=("line", "last"))
    return journeys[by_vehicle.size() > 1].reset_index()


def no_journeys() -> pd.DataFrame:
    return pd.DataFrame({"id": np.zeros(0, np.int64), "time_s": np.zeros(0), "entry": [], "exit": []})


def _ends(samples: Samples, places: Floats, metre: Floats) -> tuple[Ints, Ints]:
    """(2, vehicle): the first and last samples of the long tracks, and those some metres inwards from them."""
    steps_m = np.hypot(*np.diff(places, axis=0, prepend=places[:1]).T) / metre * ~samples.first
    # The jitter of a standing vehicle would add up.
    steps_m[steps_m < 0.5 * samples.step_s] = 0
    way_m, starts, ends = np.cumsum(np.nan_to_num(steps_m)), samples.starts, samples.ends
    long = (total_over(steps_m, starts, ends) > SHORTEST_M) & np.isfinite(places[starts, 0] + places[ends, 0])
    starts, ends = starts[long], ends[long]
    inner = np.searchsorted(way_m, way_m[starts] + END_M), np.searchsorted(way_m, way_m[ends] - END_M) - 1
    return np.array([starts, ends]), np.clip(inner, starts, ends)


def _busiest(inmost: Floats, outmost: Floats, mouth: float) -> float:
    """The first place outside the mouth that about as many tracks pass as any."""
    candidates = np.linspace(mouth, max(outmost.max(), mouth), 60)[2:]
    passing = np.searchsorted(np.sort(inmost), candidates) - np.searchsorted(np.sort(outmost), candidates)
    return float(candidates[np.argmax(passing >= 0.97 * passing.max())])


def _line_across(samples: Samples, places: Floats, metre: Floats, users: Ints, way: Floats, reach: float) -> Floats:
    """A line at `reach` along `way`, wide enough for the vehicles that use the arm."""
    left, beyond = np.array([-way[1], way[0]]), places @ way > reach
    rows = np.flatnonzero((beyond[1:] != beyond[:-1]) & ~samples.first[1:])
    rows = rows[np.isin(samples.vehicle[rows], users) & np.isfinite(places[rows, 0] + places[rows + 1, 0])]
    rows = rows if len(rows) else samples.ends[users]
    low, high = np.percentile(places[rows] @ left, (0.5, 99.5))
    margin = MARGIN_M * np.median(metre[rows])
    return np.array([reach * way + (high + margin) * left, reach * way + (low - margin) * left])
