"""Who follows whom, where no lanes are known."""

from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats, Ints

HALF_LANE_M = 1.75
WIDEST_TURN_RAD = np.radians(45)
FARTHEST_M = 100.0
"""Beyond it, a degree of error in the headings would change the lane."""
NONE = -1


@dataclass(frozen=True)
class Neighbours:
    """For each row, the number of another row or NONE."""

    ahead: Ints
    behind: Ints
    spacing_m: Floats
    """To the one ahead; infinite if there is none."""


def neighbours(moments: Ints, places_m: Floats, yaws_rad: Floats) -> Neighbours:
    """The nearest in the same lane at the same moment. `moments` is sorted, and `places_m` is (n, 2)."""
    ahead, behind = np.full((2, len(moments)), NONE)
    to_ahead_m, to_behind_m = np.full((2, len(moments)), np.inf)
    places, headings = places_m @ np.array([1, 1j]), np.exp(1j * yaws_rad)
    for step in range(1, len(moments)):
        if not len(one := np.flatnonzero(moments[step:] == moments[:-step])):
            break
        one = one[(headings[one] * headings[one + step].conj()).real > np.cos(WIDEST_TURN_RAD)]
        other = one + step
        # The chord of an arc is parallel to the mean of the headings at its ends, so this holds in a bend too.
        way = headings[one] + headings[other]
        offsets_m = (places[other] - places[one]) * way.conj() / np.abs(way)
        in_lane = (np.abs(offsets_m.imag) < HALF_LANE_M) & (np.abs(offsets_m) < FARTHEST_M)
        for followers, leaders, sign in ((one, other, 1), (other, one, -1)):
            pairs = in_lane & (sign * offsets_m.real > 0)
            _keep_nearer(ahead, to_ahead_m, followers[pairs], leaders[pairs], np.abs(offsets_m[pairs]))
            _keep_nearer(behind, to_behind_m, leaders[pairs], followers[pairs], np.abs(offsets_m[pairs]))
    return Neighbours(ahead, behind, to_ahead_m)


def _keep_nearer(nearest: Ints, nearest_m: Floats, rows: Ints, candidates: Ints, distances_m: Floats) -> None:
    nearer = distances_m < nearest_m[rows]
    nearest[rows[nearer]], nearest_m[rows[nearer]] = candidates[nearer], distances_m[nearer]
