"""The laser's weight: Goyat, Chateau and Trassoudaine 2008, section 4.2."""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, Ints, kernel
from trafftrack_ros.fusion.laser.section import beams_towards, simulated_ranges_m
from trafftrack_ros.fusion.laser.sweep import Sweep

SHARPNESS_PER_M = 20.0
"""The paper's lambda."""
FARTHEST_M = 5.0
MOST_ECHOES = 60
HIDING_M = 0.7


@kernel
def modified_hausdorff_m(a: Floats, b: Floats) -> float:
    """The larger of the two mean distances from the points of one set to the nearest of the other."""
    if len(a) == 0 or len(b) == 0:
        return FARTHEST_M
    from_a, from_b = np.full(len(a), 1e18), np.full(len(b), 1e18)
    for i in range(len(a)):
        for j in range(len(b)):
            squared = (a[i, 0] - b[j, 0]) ** 2 + (a[i, 1] - b[j, 1]) ** 2
            from_a[i], from_b[j] = min(from_a[i], squared), min(from_b[j], squared)
    return max(np.sqrt(from_a).mean(), np.sqrt(from_b).mean())


def laser_weights(states: Floats, time_s: float, sweep: Sweep, own: Ints) -> Floats:
    """Equation 18. `own` are the beams that hit this vehicle; those that something else stops are not simulated."""
    middle, stride = states.mean(axis=0), math.ceil(len(own) / MOST_ECHOES)
    near = beams_towards(middle, sweep, 2.0)
    clear = sweep.ranges_m[near] > sweep.ranges_m[own].max() + HIDING_M
    beams = np.union1d(near[clear], own)[::stride]
    distances_m = _distances_m(states, time_s, sweep, beams, sweep.points[np.intersect1d(beams, own)])
    return np.asarray(np.exp(-SHARPNESS_PER_M * (distances_m - distances_m.min())))


@kernel
def _distances_m(states: Floats, time_s: float, sweep: Sweep, beams: Ints, echoes: Floats) -> Floats:
    distances, simulated = np.empty(len(states)), np.empty((len(beams), 2))
    for particle in range(len(states)):
        count = 0
        for k, range_m in enumerate(simulated_ranges_m(states[particle], time_s, sweep, beams)):
            if range_m < np.inf:
                simulated[count, 0] = sweep.origin[0] + range_m * math.cos(sweep.bearings_rad[beams[k]])
                simulated[count, 1] = sweep.origin[1] + range_m * math.sin(sweep.bearings_rad[beams[k]])
                count += 1
        distances[particle] = modified_hausdorff_m(simulated[:count], echoes)
    return distances
