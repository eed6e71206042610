"""A scan laid out on the road."""

import math
from typing import NamedTuple

import numpy as np

from trafftrack_ros.arrays import Floats, Ints, kernel
from trafftrack_ros.data import Scan
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.pose import Pose

STEEPEST_DEG = 30.0
LINK_M, LINK_BEAMS = 0.5, 2.5
"""Echoes this near each other, in metres plus spacings of the beams, lie on one thing."""


class Sweep(NamedTuple):
    """Its beams run anticlockwise as seen from above, however the laser is mounted."""

    time_s: float
    origin: Floats
    step_rad: float
    bearings_rad: Floats
    ranges_m: Floats
    """Along the road: infinite with no echo, and zero where the beam is blocked at the laser."""
    times_s: Floats
    points: Floats
    """(beam, 2); at the origin where there is no echo."""


def check_level(pose: Pose) -> None:
    tilt_deg = math.degrees(math.acos(min(abs(pose.rotation[2, 2]), 1.0)))
    if tilt_deg > STEEPEST_DEG:
        raise InputError(
            f"The laser's plane is tilted by {tilt_deg:.0f}° to the road, and tracking needs it within "
            f"{STEEPEST_DEG:.0f}° of level. Correct laser.orientation (x, y, z, w), or use --sensors camera."
        )


def sweep_of(scan: Scan) -> Sweep:
    """The scan needs at least two beams."""
    pose = scan.pose
    ways = pose.rotation[:2, :2] @ np.array([np.cos(scan.angles_rad), np.sin(scan.angles_rad)])
    bearings = np.unwrap(np.arctan2(ways[1], ways[0]))
    order = np.argsort(bearings)
    ranges = np.nan_to_num(scan.ranges_m * np.hypot(*ways), nan=np.inf, posinf=np.inf, neginf=0.0)[order]
    bearings, origin = bearings[order], pose.origin[:2].copy()
    reach = np.where(np.isfinite(ranges), ranges, 0.0)
    points = origin + np.column_stack([reach * np.cos(bearings), reach * np.sin(bearings)])
    step_rad = max(float(bearings[-1] - bearings[0]) / (len(bearings) - 1), 1e-4)
    times_s = scan.time_s + scan.delays_s[order]
    return Sweep(float(scan.time_s), origin, step_rad, bearings, ranges, times_s, points)


@kernel
def beam_beside(sweep: Sweep, beam: int, steps: int) -> int:
    """-1 beyond the edge of the field. A full circle has no edge."""
    count = len(sweep.ranges_m)
    if (count + 1.5) * sweep.step_rad > 2 * math.pi:
        return (beam + steps) % count
    return beam + steps if 0 <= beam + steps < count else -1


@kernel
def cluster_labels(sweep: Sweep, beams: Ints) -> Ints:
    """For each of the beams, the lowest index among them of its cluster."""
    labels, points = np.arange(len(beams)), sweep.points
    for a in range(len(beams)):
        link_m = LINK_M + LINK_BEAMS * sweep.step_rad * sweep.ranges_m[beams[a]]
        for b in range(a):
            east, north = points[beams[a], 0] - points[beams[b], 0], points[beams[a], 1] - points[beams[b], 1]
            if labels[a] != labels[b] and east * east + north * north < link_m * link_m:
                low, high = min(labels[a], labels[b]), max(labels[a], labels[b])
                for k in range(high, a + 1):
                    if labels[k] == high:
                        labels[k] = low
    return labels
