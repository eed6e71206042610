"""Traffic that drives itself: car following by the intelligent driver model, and signals.

Treiber, Hennecke and Helbing 2000, equations 6 and 8.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import LENGTH
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.route import Route

STEP_S, WARM_UP_S = 0.25, 45.0
"""The traffic runs for a while before the first frame, so that queues may stand in that one already."""
REACH_M = 130.0
"""Vehicles enter this far before the start of their route, and leave as far beyond it."""
COMFORTABLE_BRAKING_MPS2, HARDEST_BRAKING_MPS2, LATERAL_MPS2 = 2.0, 6.0, 2.2
IN_LANE_M, LOOK_AHEAD_M, SAMPLE_M = 2.0, 70, 1.0
LONGEST_SHARE = 1.15
"""A vehicle's own length is drawn later, so the following leaves room for a long one of its kind."""


@dataclass(frozen=True)
class Signal:
    """It stands at the start of a route."""

    cycle_s: float
    green_from_s: float
    green_s: float

    def is_green(self, time_s: float) -> bool:
        return (time_s - self.green_from_s) % self.cycle_s < self.green_s


@dataclass(frozen=True, eq=False)
class Way:
    route: Route
    speed_mps: float
    vehicles_per_s: float
    signal: Signal | None = None

    @cached_property
    def places(self) -> Floats:
        """As x + iy, every SAMPLE_M from the entry on."""
        return np.array([self.route.at(along)[0] for along in np.arange(-REACH_M, REACH_M + LOOK_AHEAD_M, SAMPLE_M)])

    @cached_property
    def speeds_mps(self) -> Floats:
        """At each place, what its bends and those ahead allow."""
        curvatures = np.abs(np.diff(np.unwrap(np.angle(np.diff(self.places))), prepend=[np.nan] * 2)) / SAMPLE_M
        speeds = np.fmin(np.sqrt(LATERAL_MPS2 / (curvatures + 1e-9)), self.speed_mps)
        for k in range(len(speeds) - 2, -1, -1):
            speeds[k] = min(speeds[k], np.sqrt(speeds[k + 1] ** 2 + COMFORTABLE_BRAKING_MPS2 * SAMPLE_M))
        return speeds


@dataclass(eq=False)
class _Driver:
    way: Way
    prototype: str
    haste: float
    headway_s: float
    standing_gap_m: float
    acceleration_mps2: float
    speed_mps: float
    along_m: float = -REACH_M
    log: list[tuple[float, float, float]] = field(default_factory=list)
    """Times, each with the distance along the route and the speed."""

    @property
    def half_m(self) -> float:
        return LONGEST_SHARE * float(PROTOTYPES[self.prototype].shape[LENGTH]) / 2

    @property
    def sample(self) -> int:
        return round((self.along_m + REACH_M) / SAMPLE_M)

    def wanted_acceleration(self, gap_m: float, closing_mps: float) -> float:
        braking_m = self.speed_mps * closing_mps / (2 * np.sqrt(self.acceleration_mps2 * COMFORTABLE_BRAKING_MPS2))
        safe_m = self.standing_gap_m + max(self.speed_mps * self.headway_s + braking_m, 0)
        free = (self.speed_mps / (self.haste * self.way.speeds_mps[self.sample])) ** 4
        return float(max(self.acceleration_mps2 * (1 - free - (safe_m / max(gap_m, 0.1)) ** 2), -HARDEST_BRAKING_MPS2))


def simulated_drives(
    ways: Sequence[Way], shares: Mapping[str, float], duration_s: float, random: np.random.Generator
) -> list[Drive]:
    """`shares` are those of the prototypes in the traffic."""
    names, chances = list(shares), np.array(list(shares.values())) / sum(shares.values())
    drivers: list[_Driver] = []
    for time_s in np.arange(-WARM_UP_S, duration_s + STEP_S, STEP_S).tolist():
        driving = [driver for driver in drivers if driver.along_m < REACH_M]
        for way in ways:
            room_m = min((abs(d.way.places[d.sample] - way.places[0]) - d.half_m for d in driving), default=np.inf)
            if random.random() < way.vehicles_per_s * STEP_S and _may_enter(way, driving):
                habits = random.uniform((0.85, 0.8, 1.0, 1.2), (1.15, 1.6, 2.5, 2.2)).tolist()
                haste, headway_s, gap_m, acceleration_mps2 = habits
                speed_mps = min(way.speed_mps * haste, 4 + room_m)
                name = str(random.choice(names, p=chances))
                driving.append(_Driver(way, name, haste, headway_s, gap_m, acceleration_mps2, speed_mps))
                drivers.append(driving[-1])
        _step(driving, time_s)
    return [_drive_of(driver) for driver in drivers if driver.log[-1][0] > 0]


def _may_enter(way: Way, driving: Sequence[_Driver]) -> bool:
    entry = way.places[: round((14 + 0.6 * way.speed_mps) / SAMPLE_M)]
    return all(np.abs(entry - driver.way.places[driver.sample]).min() > IN_LANE_M for driver in driving)


def _step(driving: Sequence[_Driver], time_s: float) -> None:
    places = np.array([driver.way.places[driver.sample] for driver in driving], complex)
    accelerations = []
    for k, driver in enumerate(driving):
        ahead = driver.way.places[driver.sample + 1 : driver.sample + LOOK_AHEAD_M]
        aside_m = np.abs(ahead[:, None] - places)
        aside_m[:, k] = np.inf
        acceleration = driver.wanted_acceleration(np.inf, 0.0)
        for other in np.flatnonzero((aside_m.min(axis=0) < IN_LANE_M) & (aside_m.argmin(axis=0) > 0)).tolist():
            leader, between_m = driving[other], (aside_m[:, other].argmin() + 1) * SAMPLE_M
            between_m += _past_sample_m(leader) - _past_sample_m(driver)
            gap_m = float(between_m) - driver.half_m - leader.half_m
            acceleration = min(acceleration, driver.wanted_acceleration(gap_m, driver.speed_mps - leader.speed_mps))
        to_line_m = -driver.along_m - driver.half_m
        can_stop = driver.speed_mps**2 < 2 * 2 * COMFORTABLE_BRAKING_MPS2 * to_line_m
        if driver.way.signal and not driver.way.signal.is_green(time_s) and can_stop:
            acceleration = min(acceleration, driver.wanted_acceleration(to_line_m, driver.speed_mps))
        accelerations.append(acceleration)
    for driver, acceleration in zip(driving, accelerations, strict=True):
        driver.log.append((time_s, driver.along_m, driver.speed_mps))
        before_mps, driver.speed_mps = driver.speed_mps, max(driver.speed_mps + acceleration * STEP_S, 0.0)
        driver.along_m += (before_mps + driver.speed_mps) / 2 * STEP_S


def _past_sample_m(driver: _Driver) -> float:
    return driver.along_m + REACH_M - driver.sample * SAMPLE_M


def _drive_of(driver: _Driver) -> Drive:
    """One that enters later has come up at a steady speed, far out of sight."""
    log = [entry for entry in driver.log if entry[0] >= 0]
    first_s, along_m, speed_mps = log[0]
    profile = tuple((time_s, speed) for time_s, _, speed in log)
    return Drive(driver.prototype, driver.way.route, profile, along_m - first_s * speed_mps)
