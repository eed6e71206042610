"""How vehicles relate at each moment: who follows whom, who is passed, and who would collide."""

import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints, kernel, lean_kernel
from trafftrack_ros.geometry.vehicle.footprints import separation
from trafftrack_ros.traffic.following import SameLane, along_and_across, find_following
from trafftrack_ros.traffic.samples import Samples

X, Y, YAW, LENGTH, WIDTH, SPEED, TURN, TIME = range(8)
"""The columns of a state. The first five are those of a footprint."""
SAME_LANE_M, PARALLEL_RAD = 1.8, math.radians(40)
LANE = SameLane(SAME_LANE_M, PARALLEL_RAD, farthest_m=50.0)
BESIDE_M, PASSING_MPS = 12.0, 4.0
PARALLEL, CROSSWISE = math.cos(PARALLEL_RAD), math.cos(math.radians(30))
CLOSING_MPS, TTC_STEP_S = 2.0, 0.05
PET_STEPS = 4
GRAZE_M = 0.5
"""A predicted hit must be this deep. Tracks in neighbouring lanes err by nearly as much."""
ROWS_AT_ONCE = 300_000


@dataclass(frozen=True, eq=False)
class Neighbours:
    """One entry for each sample. Other vehicles are given by the index of their sample, and -1 means none."""

    leader: Ints
    gap_m: Floats
    """The gap to the leader, between the bumpers."""
    passer: Ints
    """A vehicle that passes in the same direction."""
    collision_partner: Ints
    """The vehicle that it would hit first, if both drove on unchanged."""
    ttc_s: Floats
    encroachment_partner: Ints
    """A vehicle that crossed the same ground just before."""
    pet_s: Floats


def find_neighbours(samples: Samples, ttc_s: float, pet_s: float) -> Neighbours:
    """The samples must be regular and metric."""
    order, others = np.argsort(samples.time_s, kind="stable"), np.full((4, len(samples)), -1, np.int32)
    times_s, values = samples.time_s[order], np.full((3, len(samples)), np.inf, np.float32)
    start = 0
    while start < len(order):
        stop = np.searchsorted(times_s, times_s[min(start + ROWS_AT_ONCE, len(order)) - 1], "right")
        rows = order[np.searchsorted(times_s, times_s[start] - pet_s - 1) : stop]
        known = len(rows) - (stop - start)
        states = _states(samples, rows)
        following = find_following(states[:, TIME], states[:, :YAW], states[:, YAW], LANE, states[:, LENGTH])
        found, measured = _relate(states, samples.id[rows], samples.reliable[rows], known, ttc_s, pet_s)
        found, measured = np.vstack([following.ahead, found]), np.vstack([following.distance_m, measured])
        others[:, rows[known:]] = np.where(found < 0, -1, rows[found])[:, known:]
        values[:, rows[known:]], start = measured[:, known:], int(stop)
    return Neighbours(others[0], values[0], others[1], others[2], values[1], others[3], values[2])


def _states(samples: Samples, rows: Ints) -> Floats:
    before = np.where(samples.first[rows], rows, rows - 1)
    turned = (samples.yaw_rad[rows] - samples.yaw_rad[before] + math.pi) % math.tau - math.pi
    turn = turned / np.maximum(samples.time_s[rows] - samples.time_s[before], 0.1)
    parts = (samples.place, samples.yaw_rad, samples.size_m, samples.speed_mps)
    return np.column_stack([*(part[rows] for part in parts), turn, samples.time_s[rows]])


@kernel
def _relate(states: Floats, ids: Ints, reliable: Flags, known: int, ttc_s: float, pet_s: float) -> tuple[Ints, Floats]:
    """Returns each state's passer, collision partner and encroachment partner, and its TTC and PET.

    The states are sorted by time. Those before `known` serve only as the history of the others.
    """
    count = len(states)
    found, measured = np.full((3, count), -1), np.full((2, count), np.inf)
    cos, sin, scratch = np.cos(states[:, YAW]), np.sin(states[:, YAW]), np.zeros((2, 5))
    oldest = 0
    for a in range(known, count):
        while states[oldest, TIME] < states[a, TIME] - pet_s - 0.25:
            oldest += 1
        for b in range(oldest, count):
            if states[b, TIME] > states[a, TIME]:
                break
            aligned, both_reliable = cos[a] * cos[b] + sin[a] * sin[b], reliable[a] and reliable[b]
            if ids[a] == ids[b] or (states[b, TIME] < states[a, TIME] and aligned > CROSSWISE):
                continue
            east, north = states[b, X] - states[a, X], states[b, Y] - states[a, Y]
            if states[b, TIME] < states[a, TIME]:
                near = east**2 + north**2 < (states[a, LENGTH] + states[b, LENGTH]) ** 2
                lapse_s = _encroachment_s(states[a], states[b], scratch) if near and both_reliable else np.inf
                if lapse_s < min(measured[1, a], pet_s):
                    found[2, a], measured[1, a] = b, lapse_s
                continue
            if aligned > PARALLEL:
                ahead, aside = along_and_across(east, north, cos[a] + cos[b], sin[a] + sin[b])
                if abs(ahead) < BESIDE_M and SAME_LANE_M < aside < BESIDE_M and states[b, SPEED] > PASSING_MPS:
                    found[0, a] = b
            closing_x = states[a, SPEED] * cos[a] - states[b, SPEED] * cos[b]
            closing_y = states[a, SPEED] * sin[a] - states[b, SPEED] * sin[b]
            closing = math.sqrt(closing_x**2 + closing_y**2)
            reach = (states[a, LENGTH] + states[b, LENGTH]) / 2 + 2
            nears = east * closing_x + north * closing_y > 0 and east**2 + north**2 < (reach + closing * ttc_s) ** 2
            in_line = abs(east * closing_y - north * closing_x) < reach * closing
            if both_reliable and ids[a] < ids[b] and closing > CLOSING_MPS and nears and in_line:
                # Both predictions must collide. A straight one alone fails in bends, and an arc alone fails in swerves.
                time_s = _collision_s(states[a], states[b], 0.0, 0.0, ttc_s, scratch)
                if time_s < measured[0, a]:
                    deep_s = _collision_s(states[a], states[b], 1.0, GRAZE_M, time_s + 0.5, scratch)
                    if deep_s < np.inf:
                        found[1, a], measured[0, a] = b, time_s
    return found, measured


@lean_kernel
def _drive(state: Floats, time_s: float, turning: float, footprint: Floats) -> None:
    turned = turning * state[TURN] * time_s
    footprint[X] = state[X] + state[SPEED] * time_s * math.cos(state[YAW] + turned / 2)
    footprint[Y] = state[Y] + state[SPEED] * time_s * math.sin(state[YAW] + turned / 2)
    footprint[YAW], footprint[LENGTH], footprint[WIDTH] = state[YAW] + turned, state[LENGTH], state[WIDTH]


@lean_kernel
def _collision_s(a: Floats, b: Floats, turning: float, depth_m: float, longest_s: float, scratch: Floats) -> float:
    """The time to collision. It is also infinite if the footprints overlap already, which is a tracking error."""
    time_s, pace = 0.0, abs(a[SPEED]) + abs(b[SPEED]) + 1
    while time_s <= longest_s:
        _drive(a, time_s, turning, scratch[0])
        _drive(b, time_s, turning, scratch[1])
        gap = separation(scratch[0], scratch[1])[0] + depth_m
        if gap <= 0:
            return time_s if time_s else np.inf
        time_s += max(TTC_STEP_S, gap / pace)
    return np.inf


@lean_kernel
def _encroachment_s(later: Floats, earlier: Floats, scratch: Floats) -> float:
    """The least time between the two on common ground, over the moments around these samples."""
    least = np.inf
    if abs(later[SPEED]) > CLOSING_MPS and abs(earlier[SPEED]) > CLOSING_MPS:
        for one in range(PET_STEPS):
            _drive(later, (one - PET_STEPS / 2) * TTC_STEP_S, 1.0, scratch[0])
            for other in range(PET_STEPS):
                _drive(earlier, (other - PET_STEPS / 2) * TTC_STEP_S, 1.0, scratch[1])
                if separation(scratch[0], scratch[1])[0] < 0:
                    least = min(least, later[TIME] - earlier[TIME] + (one - other) * TTC_STEP_S)
    return least
