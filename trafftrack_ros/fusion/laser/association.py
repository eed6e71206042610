"""Which echoes belong to which vehicle."""

import math
from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints, kernel
from trafftrack_ros.fusion.laser.section import in_model_frame
from trafftrack_ros.fusion.laser.sweep import Sweep, cluster_labels
from trafftrack_ros.fusion.state import LENGTH, WIDTH, Belief
from trafftrack_ros.geometry.vehicle.bicycle import YAW

END_GATE_M, WIDEST_END_GATE_M = 0.6, 3.0
SIDE_GATE_M, WIDEST_SIDE_GATE_M = 0.35, 1.2
GATE_SIGMAS = 3.0
IN_LINE, APART = 1e3, 1e6
"""Added to the distances of echoes that are outside the gate but in line with the vehicle, and of all others."""


def claim(beliefs: Sequence[Belief], sweep: Sweep, offered: Flags) -> list[Ints]:
    """The beams of each vehicle. An echo goes to the nearest outline, even where two vehicles form one cluster.

    Echoes that continue a vehicle's side go to it too: it may be far longer than it looked from the front.
    """
    beams = np.flatnonzero(offered)
    if not len(beams) or not beliefs:
        return [beams[:0] for _ in beliefs]
    distances = np.array([_distances_m(b.state, b.covariance, b.time_s, sweep, beams) for b in beliefs])
    owners = _owners(distances, sweep, beams)
    return [beams[owners == k] for k in range(len(beliefs))]


@kernel
def _distances_m(state: Floats, covariance: Floats, time_s: float, sweep: Sweep, beams: Ints) -> Floats:
    cos, sin = math.cos(state[YAW]), math.sin(state[YAW])
    xx, xy, yy = covariance[0, 0], covariance[0, 1], covariance[1, 1]
    along = cos * cos * xx + 2 * cos * sin * xy + sin * sin * yy
    across = xx + yy - along + covariance[WIDTH, WIDTH] / 4 + covariance[YAW, YAW] * state[LENGTH] ** 2 / 4
    end_gate = min(END_GATE_M + GATE_SIGMAS * math.sqrt(along + covariance[LENGTH, LENGTH] / 4), WIDEST_END_GATE_M)
    side_gate = min(SIDE_GATE_M + GATE_SIGMAS * math.sqrt(max(across, 0.0)), WIDEST_SIDE_GATE_M)
    distances = np.empty(len(beams))
    for k, beam in enumerate(beams):
        x, y = sweep.points[beam, 0], sweep.points[beam, 1]
        ahead, left, _ = in_model_frame(state, x, y, sweep.times_s[beam] - time_s)
        past_end, past_side = max(abs(ahead) - state[LENGTH] / 2, 0.0), max(abs(left) - state[WIDTH] / 2, 0.0)
        # Vehicles follow each other at larger gaps than they pass each other at.
        distances[k] = math.hypot(past_end / 2, past_side)
        distances[k] += APART if past_side > side_gate else IN_LINE if past_end > end_gate else 0.0
    return distances


@kernel
def _owners(distances: Floats, sweep: Sweep, beams: Ints) -> Ints:
    owners, labels = np.full(len(beams), -1), cluster_labels(sweep, beams)
    touched = np.zeros(distances.shape, np.bool_)
    for k in range(len(beams)):
        nearest = distances[:, k].argmin()
        if distances[nearest, k] < IN_LINE:
            owners[k], touched[nearest, labels[k]] = nearest, True
    for k in range(len(beams)):
        least = APART if owners[k] < 0 else 0.0
        for vehicle in range(len(distances)):
            if touched[vehicle, labels[k]] and distances[vehicle, k] < least:
                owners[k], least = vehicle, distances[vehicle, k]
    return owners
