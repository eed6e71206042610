"""Track initiation from unexplained clusters that move, and have a vehicle's size and speed."""

import math
from dataclasses import dataclass, field

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints
from trafftrack_ros.fusion.laser.sizes import extents_m
from trafftrack_ros.fusion.laser.sweep import Sweep, cluster_labels
from trafftrack_ros.fusion.laser.update import fit_echoes
from trafftrack_ros.fusion.state import Belief
from trafftrack_ros.geometry.vehicle.bicycle import SPEED
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES, Prototype

FASTEST_MPS, JUMP_M = 45.0, 1.5
LOST_S, REMEMBERED_S, RETRY_S = 0.35, 2.0, 0.15
LEAST_SCANS, MOST_SCANS, LEAST_S, LEAST_WAY_M, LEAST_ECHOES = 4, 12, 0.25, 1.0, 3
RUNNING_MPS, SPRINTING_MPS = 2.8, 7.0
SLOW_SPAN_M, RUNNING_SPAN_M, SPRINTING_SPAN_M = 2.6, 1.2, 0.6
"""The least extent at each speed. It is largest at walking speed, because people walk side by side."""
SLOW_MISFIT_M, FAST_MISFIT_M = 0.07, 0.16
CANDIDATES = tuple(PROTOTYPES[name] for name in ("sedan", "van", "lorry", "bus", "two_wheeler"))
MOTION_SIGMAS = np.array([1.0, 1.0, 0.3, 4.0, 0.02, 1.0])


@dataclass(frozen=True, eq=False)
class Cluster:
    sweep: Sweep
    beams: Ints
    centre: Floats

    @property
    def points(self) -> Floats:
        return self.sweep.points[self.beams]


@dataclass(eq=False)
class Trail:
    """One cluster through the latest scans."""

    clusters: list[Cluster]
    velocity: Floats = field(default_factory=lambda: np.zeros(2))
    tried_s: float = -math.inf

    def extend(self, cluster: Cluster) -> None:
        time_s = cluster.sweep.time_s
        self.clusters = [*(old for old in self.clusters if time_s - old.sweep.time_s < REMEMBERED_S), cluster]
        first = self.clusters[0]
        self.velocity = (cluster.centre - first.centre) / max(time_s - first.sweep.time_s, 0.1)


class Births:
    def __init__(self, range_sigma_m: float) -> None:
        self._sigma_m = range_sigma_m
        self._trails: list[Trail] = []

    def step(self, sweep: Sweep, unexplained: Flags) -> list[tuple[Belief, Ints]]:
        """The new vehicles, each with its beams."""
        self._trails = [trail for trail in self._trails if sweep.time_s - trail.clusters[-1].sweep.time_s < LOST_S]
        born = []
        for trail in self._follow(sweep, np.flatnonzero(unexplained)):
            if sweep.time_s - trail.tried_s >= RETRY_S and _has_moved(trail):
                trail.tried_s = sweep.time_s
                if belief := self._as_vehicle(trail):
                    born.append((belief, trail.clusters[-1].beams))
                    self._trails.remove(trail)
        return born

    def _follow(self, sweep: Sweep, beams: Ints) -> list[Trail]:
        """The trails that this scan continues."""
        labels = cluster_labels(sweep, beams)
        groups = [beams[labels == label] for label in np.unique(labels)]
        clusters = dict(enumerate(Cluster(sweep, group, sweep.points[group].mean(axis=0)) for group in groups))
        continued: list[Trail] = []
        if clusters and self._trails:
            ages_s = np.array([sweep.time_s - trail.clusters[-1].sweep.time_s for trail in self._trails])
            places = np.array([trail.clusters[-1].centre for trail in self._trails])
            places += ages_s[:, None] * [trail.velocity for trail in self._trails]
            young = np.array([len(trail.clusters) < 3 for trail in self._trails])
            distances = np.linalg.norm(places[:, None] - [cluster.centre for cluster in clusters.values()], axis=-1)
            near = np.argwhere(distances < (JUMP_M + young * np.minimum(ages_s, 0.12) * FASTEST_MPS)[:, None])
            for row, column in sorted(near.tolist(), key=lambda pair: distances[pair[0], pair[1]] + young[pair[0]]):
                if column in clusters and self._trails[row] not in continued:
                    self._trails[row].extend(clusters.pop(column))
                    continued.append(self._trails[row])
        self._trails += [Trail([cluster]) for cluster in clusters.values()]
        return continued

    def _as_vehicle(self, trail: Trail) -> Belief | None:
        """Each kind of vehicle is tracked along the trail, and the one that explains it best is judged."""
        speed = math.hypot(*trail.velocity)
        recent = [each for each in trail.clusters if (trail.clusters[-1].sweep.time_s - each.sweep.time_s) * speed < 9]
        chosen = recent[:: -math.ceil(len(recent) / MOST_SCANS)][::-1]
        span_m = float(np.median([np.hypot(*np.ptp(each.points, axis=0)) for each in chosen[len(chosen) // 2 :]]))
        if len(chosen) < LEAST_SCANS - 1 or span_m < _least_span_m(speed):
            return None
        _, misfit_m, belief = min(
            (self._tried(kind, chosen, trail.velocity) for kind in CANDIDATES), key=lambda t: t[0]
        )
        fitted = belief.state[SPEED]
        tolerance_m = (SLOW_MISFIT_M if fitted < RUNNING_MPS else FAST_MISFIT_M) * max(self._sigma_m / 0.05, 1)
        plausible = 0.5 * speed < fitted < min(2.5 * speed, FASTEST_MPS * 1.5) and span_m >= _least_span_m(fitted)
        return belief if plausible and misfit_m < tolerance_m else None

    def _tried(self, kind: Prototype, clusters: list[Cluster], velocity: Floats) -> tuple[float, float, Belief]:
        """The cost of this kind, its misfit, and where it ends."""
        belief = _behind(clusters[0], kind, velocity)
        cost, misfits_m = -2 * math.log(kind.share), []
        for cluster in clusters:
            fit = fit_echoes(belief.predicted(cluster.sweep.time_s), cluster.sweep, cluster.beams, self._sigma_m)
            belief, cost = fit.belief, cost + fit.cost / 2
            misfits_m.append(fit.misfit_m)
        return cost, float(np.mean(misfits_m)), belief


def _least_span_m(speed_mps: float) -> float:
    return SLOW_SPAN_M if speed_mps < RUNNING_MPS else RUNNING_SPAN_M if speed_mps < SPRINTING_MPS else SPRINTING_SPAN_M


def _has_moved(trail: Trail) -> bool:
    """Whether it entered or left free space. A centre that moves is not enough: a wall's does as it is uncovered."""
    first, last = trail.clusters[0], trail.clusters[-1]
    if len(trail.clusters) < LEAST_SCANS or len(last.beams) < LEAST_ECHOES:
        return False
    if last.sweep.time_s - first.sweep.time_s < LEAST_S or math.dist(first.centre, last.centre) < LEAST_WAY_M:
        return False
    return max(_share_passed(last, first.sweep), _share_passed(first, last.sweep)) > 0.15


def _share_passed(cluster: Cluster, other: Sweep) -> float:
    """The share of the cluster's echoes whose position the other scan's beams passed through.

    It takes three adjacent beams, because a single one may only have lost its echo.
    """
    turns = (cluster.sweep.bearings_rad[cluster.beams] - other.bearings_rad[0] + other.step_rad / 2) % math.tau
    beams = ((turns / other.step_rad).astype(int)[:, None] + (-1, 0, 1)).clip(0, len(other.ranges_m) - 1)
    return float(np.mean(other.ranges_m[beams].min(axis=1) > cluster.sweep.ranges_m[cluster.beams] + 0.5))


def _behind(cluster: Cluster, kind: Prototype, velocity: Floats) -> Belief:
    """A vehicle that heads the way the cluster moves, and whose near sides are the echoes."""
    speed = math.hypot(*velocity)
    heading, size_m = velocity / speed, kind.shape[:2]
    low, high = extents_m(cluster.points - cluster.sweep.origin, heading)
    ahead, left = np.where(low > 0, low + size_m / 2, np.where(high < 0, high - size_m / 2, (low + high) / 2))
    centre = cluster.sweep.origin + ahead * heading + left * np.array([-heading[1], heading[0]])
    motion = np.array([*centre, math.atan2(heading[1], heading[0]), speed, 0.0, 0.0])
    return Belief.first(cluster.sweep.time_s, motion, np.diag(MOTION_SIGMAS**2), size_m, size_m * (0.15, 0.06))
