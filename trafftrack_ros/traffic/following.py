"""Finds the vehicle ahead and the one behind in the same lane, without a map of the lanes."""

import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats, Ints, kernel, lean_kernel

NONE = -1


@dataclass(frozen=True)
class SameLane:
    """The limits within which two vehicles count as driving in one lane."""

    half_width_m: float
    widest_turn_rad: float
    farthest_m: float


@dataclass(frozen=True, eq=False)
class Following:
    """`ahead` and `behind` hold, for each row, the index of another row or NONE."""

    ahead: Ints
    behind: Ints
    distance_m: Floats
    """The distance to the vehicle ahead, or infinity if there is none."""


def find_following(
    moments: Floats | Ints, places_m: Floats, yaws_rad: Floats, lane: SameLane, lengths_m: Floats | None = None
) -> Following:
    """Rows are compared only within one moment. `moments` must be sorted, and `places_m` is (n, 2).

    Distances are straight lines between the places. With `lengths_m` they are gaps between bumpers, along the lane.
    """
    bumpers = lengths_m is not None
    rows = np.column_stack([moments, places_m, yaws_rad, np.zeros(len(moments)) if lengths_m is None else lengths_m])
    limits = float(lane.half_width_m), math.cos(lane.widest_turn_rad), float(lane.farthest_m)
    nearest, distances_m = _search(np.ascontiguousarray(rows, float), *limits, bumpers)
    return Following(nearest[0], nearest[1], distances_m[0])


@lean_kernel
def along_and_across(east: float, north: float, way_x: float, way_y: float) -> tuple[float, float]:
    """Splits the offset between two vehicles into its part along the lane and its distance across it.

    `way` is the sum of their unit headings. The chord of an arc is parallel to that, so this also holds in a bend.
    """
    norm = math.sqrt(way_x**2 + way_y**2)
    return (east * way_x + north * way_y) / norm, abs(north * way_x - east * way_y) / norm


@kernel
def _search(
    rows: Floats, half_width_m: float, least_cosine: float, farthest_m: float, bumpers: bool
) -> tuple[Ints, Floats]:
    """A row is moment, x, y, yaw and length. Both results are (2, n): first ahead, then behind."""
    nearest, distances_m = np.full((2, len(rows)), NONE), np.full((2, len(rows)), np.inf)
    cos, sin = np.cos(rows[:, 3]), np.sin(rows[:, 3])
    for a in range(len(rows)):
        for b in range(a + 1, len(rows)):
            if rows[b, 0] != rows[a, 0]:
                break
            if not cos[a] * cos[b] + sin[a] * sin[b] > least_cosine:
                continue
            east, north = rows[b, 1] - rows[a, 1], rows[b, 2] - rows[a, 2]
            along, across = along_and_across(east, north, cos[a] + cos[b], sin[a] + sin[b])
            if 0 < abs(along) < farthest_m and across < half_width_m:
                follower, leader = (a, b) if along > 0 else (b, a)
                distance = abs(along) - (rows[a, 4] + rows[b, 4]) / 2 if bumpers else math.hypot(east, north)
                if distance < distances_m[0, follower]:
                    nearest[0, follower], distances_m[0, follower] = leader, distance
                if distance < distances_m[1, leader]:
                    nearest[1, leader], distances_m[1, leader] = follower, distance
    return nearest, distances_m
