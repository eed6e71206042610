"""Traffic that is denser than flowing lanes: standing queues, and swarms of two-wheelers."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import LENGTH
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.profile import integral_to
from trafftrack_ros.simulation.sites.layouts import Layout
from trafftrack_ros.simulation.sites.traffic import LONGEST_SHARE, Way, simulated_drives

QUEUE_M = 60.0
"""A queue reaches so far either way from the middle of the site."""
MOST_QUEUES = 3
HISTORY_S = 120.0
RIDER = "two_wheeler"


def jam(layout: Layout, shares: Mapping[str, float], duration_s: float, random: np.random.Generator) -> list[Drive]:
    """Neighbouring lanes of a single road stand and creep, and any others flow."""
    ways = layout.ways[:: random.choice([-1, 1])]
    queues = min(int(random.integers((len(ways) + 1) // 2, len(ways) + 1)), MOST_QUEUES)
    drives = [drive for way in ways[:queues] for drive in _queue(way, shares, duration_s, random)]
    return drives + simulated_drives(ways[queues:], shares, duration_s, random)


def _queue(way: Way, shares: Mapping[str, float], duration_s: float, random: np.random.Generator) -> list[Drive]:
    """Each driver repeats the moves of the one ahead a little later, which is Newell's model. So none can collide."""
    moves, time_s = [(0.0, 0.0)], 0.0
    longest_stand_s = random.choice([8, 25, 60])
    while time_s < HISTORY_S + duration_s:
        time_s += random.uniform(0.3, 1) * longest_stand_s
        creep_mps, creep_s = random.uniform(0.6, 3), random.uniform(0.5, 6)
        moves += [(time_s, 0), (time_s + 2, creep_mps), (time_s + 2 + creep_s, creep_mps), (time_s + 4 + creep_s, 0)]
        time_s += 4 + creep_s
    names, chances = list(shares), np.array(list(shares.values())) / sum(shares.values())
    middle_m = float(way.route.locate(np.zeros((1, 2)))[0][0])
    drives, clock_s = [], HISTORY_S
    rear_m = middle_m + QUEUE_M - integral_to(moves, clock_s)
    while clock_s > 0 and rear_m + integral_to(moves, clock_s + duration_s) > middle_m - QUEUE_M:
        name = str(random.choice(names, p=chances))
        length_m = LONGEST_SHARE * PROTOTYPES[name].shape[LENGTH]
        start_m = rear_m - length_m / 2 + integral_to(moves, clock_s)
        drives.append(Drive(name, way.route, tuple((at_s - clock_s, speed) for at_s, speed in moves), start_m))
        rear_m -= length_m + random.uniform(0.5, 2)
        clock_s -= random.uniform(0.7, 1.8)
    return drives


def swarm(layout: Layout, shares: Mapping[str, float], duration_s: float, random: np.random.Generator) -> list[Drive]:
    """Riders weave in their lane or share it two abreast, and others pass between the lanes."""
    others = sum(share for name, share in shares.items() if name != RIDER)
    busier = random.uniform(1.3, 2.5)
    ways = [replace(way, vehicles_per_s=busier * way.vehicles_per_s) for way in layout.ways]
    drives, riders = [], []
    for drive in simulated_drives(ways, {**shares, RIDER: 0.35 * others}, duration_s, random):
        if drive.prototype != RIDER:
            drives.append(drive)
        elif random.random() < 0.5:
            riders.append(_weaving(drive, 0.0, 0.9, random))
        else:
            riders += [_weaving(drive, aside_m, 0.15, random) for aside_m in (-0.62, 0.62)]
    half_lane_m, haste = layout.roads[0].lane_width_m / 2, random.uniform(1, 1.25)
    between = [
        Way(way.route.beside(-half_lane_m), haste * way.speed_mps, 0.7 * way.vehicles_per_s, way.signal) for way in ways
    ]
    riders += [_weaving(drive, 0.0, 0.2, random) for drive in simulated_drives(between, {RIDER: 1}, duration_s, random)]
    return drives + riders


def _weaving(drive: Drive, aside_m: float, most_m: float, random: np.random.Generator) -> Drive:
    return replace(
        drive,
        start_m=drive.start_m + random.uniform(-0.5, 0.5),
        aside_m=aside_m,
        weave_m=random.uniform(0.3, 1) * most_m,
        weave_period_m=random.uniform(25, 70),
        weave_phase_rad=random.uniform(0, math.tau),
    )
