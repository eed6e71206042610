"""The witness of 3D models: a bundle adjustment of the camera, the sun, each car's shape and its pose in each crop.

The tracker's own cues measure each crop anew in every round. Each car's unknowns are eliminated (Schur's
complement), which leaves a small system for what all share.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.traffic.crops import Car, Crop
from trafftrack_ros.calibration.traffic.estimate import (
    FIT_BIAS,
    FIT_CAST,
    FLEET,
    MOUNT,
    NUDGE,
    UNKNOWNS,
    Witness,
    normal_equations,
)
from trafftrack_ros.calibration.traffic.mount import MIDDLE_HEIGHT_M, Mount
from trafftrack_ros.calibration.traffic.usual_car import COVARIANCE, local_car
from trafftrack_ros.geometry.vehicle.outline import outline_of
from trafftrack_ros.geometry.vehicle.shape import SHAPE_SIZE
from trafftrack_ros.tracking.cues.edges import edges
from trafftrack_ros.tracking.cues.probes import outline_probes
from trafftrack_ros.tracking.cues.sighting import Sighting
from trafftrack_ros.tracking.cues.silhouette import shadow, silhouette
from trafftrack_ros.tracking.filter.constraints import HIGH, LOW, SIGMA, WEIGHT, linearised
from trafftrack_ros.tracking.filter.state import FLOW_GAIN, SHAPE, STATE_SIZE
from trafftrack_ros.tracking.filter.update import CAUCHY_SIGMAS

SHARED = UNKNOWNS
ROUNDS, SETTLED = 12, 0.15
LONGEST_STEPS = np.array([0.16, 0.05, 0.03, 0.08, 0.08, *[1.0] * (FIT_CAST.start - MOUNT.stop), 0.2, 0.2])
INDEPENDENT_CARS = 7
"""The models differ from the local cars in ways that no number of them averages out."""
SWELL, GROWTH, LONGER = FIT_BIAS.start, FIT_BIAS.start + 1, FLEET.start + 1
GROWTH_A_PX, SMEAR, SMEAR_A_PX, MOST_GROWING_PX, DOUBT_A_PX = 0.1, 0.015, 0.07, 0.75, 4.0
"""Footage that swells outlines also haloes cars in proportion to their size, and smears them along their way. The fit
cannot tell that from the scale. Each pixel, up to a limit, adds so much of both, and so many of the growth's sigmas."""
HEADING_SIGMA_RAD, PLACE_SIGMA_M = 0.015, 3.0
INDEPENDENT_VIEWS = 3
"""The most crops that count per car, because its misfit to the model is the same in all of them."""
ODD_SHAPE = 16.0
"""A car whose shape lies this many squared standard deviations from the usual one counts half."""
_SHAPE_WHITENER = np.linalg.inv(np.linalg.cholesky(COVARIANCE))
_SEEING = np.r_[MOUNT, FIT_CAST].tolist()
"""The shared parameters that move a model in its crop."""
_NO_COVARIANCE = np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class FittedCars:
    """Each car's normal equations at `unknowns`."""

    unknowns: Floats
    informations: Floats
    pulls: Floats
    trusts: Floats
    times_s: Floats
    settled: bool = False

    def witness(self, first_s: float = -math.inf, last_s: float = math.inf) -> Witness:
        cars = (first_s <= self.times_s) & (self.times_s < last_s)
        worth = INDEPENDENT_CARS / (INDEPENDENT_CARS + self.trusts[cars].sum())
        values, vectors = np.linalg.eigh(worth * self.informations[cars].sum(axis=0))
        roots, vectors = np.sqrt(values[values > 1e-3]), vectors[:, values > 1e-3]
        offsets = worth * self.pulls[cars].sum(axis=0) @ vectors / roots
        swell_px = float(np.clip(self.unknowns[SWELL], 0, 1.2)) * self.settled

        def residuals(unknowns: Floats) -> Floats:
            steps = unknowns - self.unknowns
            steps[GROWTH] += GROWTH_A_PX * min(swell_px, MOST_GROWING_PX) + unknowns[GROWTH] * (
                math.hypot(1, DOUBT_A_PX * swell_px) - 1
            )
            steps[LONGER] += SMEAR + SMEAR_A_PX * min(swell_px, MOST_GROWING_PX)
            return np.asarray(steps @ vectors * roots - offsets)

        return Witness("3D models of cars", residuals, (MOUNT, FLEET, FIT_BIAS, FIT_CAST))


class _Rig:
    """The shared parameters, unpacked."""

    def __init__(self, shared: Floats, usual: Floats) -> None:
        self.mount, self.cast, (self.swell_px, growth, rise) = Mount.of(shared), shared[FIT_CAST], shared[FIT_BIAS]
        self.usual, self.shrink = usual, 1 / local_car(np.ones_like(usual), shared[FLEET] + (growth, 0, rise))


class _CarFit:
    """One car's unknowns. Poses are stored in pixels, so that the model stays on its image while the camera changes."""

    def __init__(self, car: Car) -> None:
        self.shape, self._crops = car.shape.copy(), car.crops
        self._ways_px = np.array([crop.way_px for crop in car.crops])
        self._middles_px, self._turns = self._ways_px[:, 0].copy(), np.zeros(len(car.crops))
        self._corners_px = np.array([crop.corner_px for crop in car.crops])
        self.trust = 1.0

    def _matrices(self, mount: Mount) -> Floats:
        """Into each crop's own pixels."""
        matrices = mount.matrices_near(self._ways_px[:, 0])
        matrices[:, :2] -= self._corners_px[:, :, None] * matrices[:, 2:]
        return matrices

    def _poses(self, mount: Mount) -> Floats:
        way = np.diff(mount.to_plane(self._ways_px), axis=1)[:, 0]
        return np.column_stack([mount.to_plane(self._middles_px), np.arctan2(way[:, 1], way[:, 0]) + self._turns])

    def reduced(self, rigs: Sequence[_Rig]) -> tuple[Floats, Floats]:
        """The car's normal equations for the shared parameters. Each of `rigs[1:]` has one parameter perturbed."""
        count, seeing = len(self._crops), [rigs[0], *(rigs[1 + column] for column in _SEEING)]
        poses = np.array([self._poses(rig.mount) for rig in seeing])
        matrices = np.array([self._matrices(rig.mount) for rig in seeing])
        size = SHARED + SHAPE_SIZE + 3 * count
        information, pull = np.zeros((size, size)), np.zeros(size)

        def add(columns: np.ndarray, jacobian: Floats, residuals: Floats) -> None:
            information[np.ix_(columns, columns)] += jacobian.T @ jacobian
            pull[columns] += jacobian.T @ residuals

        common = np.arange(SHARED + SHAPE_SIZE)
        for k, crop in enumerate(self._crops):
            own = len(common) + 3 * k + np.arange(3)
            jacobian, residuals = _measured(crop, seeing, matrices[:, k], poses[:, k], self.shape)
            worth = math.sqrt(min(INDEPENDENT_VIEWS / count, 1))
            add(np.concatenate([common, own]), worth * jacobian, worth * residuals)
            stiffness = np.array([1 / PLACE_SIGMA_M, 1 / PLACE_SIGMA_M, 1 / HEADING_SIGMA_RAD])
            add(own, np.diag(stiffness), stiffness * (0, 0, -self._turns[k]))
        shrink = rigs[0].shrink
        by_shared = np.transpose([(rig.shrink - shrink) * self.shape for rig in rigs[1:]]) / NUDGE
        deviations = _SHAPE_WHITENER @ (rigs[0].usual - shrink * self.shape)
        add(common, _SHAPE_WHITENER @ np.column_stack([by_shared, np.diag(shrink)]), deviations)

        self.trust = 1 / (1 + (float(deviations @ deviations) / ODD_SHAPE) ** 2)
        coupling = information[SHARED:, :SHARED]
        solved = np.linalg.solve(information[SHARED:, SHARED:], np.column_stack([coupling, pull[SHARED:]]))
        self._yield, self._step = solved[:, :-1], solved[:, -1]
        return (
            self.trust * (information[:SHARED, :SHARED] - coupling.T @ self._yield),
            self.trust * (pull[:SHARED] - coupling.T @ self._step),
        )

    def follow(self, shared_step: Floats, mount: Mount) -> None:
        step = self._step - self._yield @ shared_step
        self.shape = np.maximum(self.shape + step[:SHAPE_SIZE], 0)
        moves = step[SHAPE_SIZE:].reshape(-1, 3)
        places = mount.to_plane(self._middles_px) + moves[:, :2]
        self._middles_px = mount.project(np.column_stack([places, np.full(len(places), MIDDLE_HEIGHT_M)]))
        self._turns += moves[:, 2]


def _measured(
    crop: Crop, rigs: Sequence[_Rig], matrices: Floats, poses: Floats, shape: Floats
) -> tuple[Floats, Floats]:
    """Jacobian (shared parameters, shape, pose) and residuals, in standard deviations and robustly weighted."""
    height, width = crop.claims.shape
    sunny, mount = float(crop.evidence.cast.any()), rigs[0].mount
    state = np.zeros(STATE_SIZE)
    state[:3], state[FLOW_GAIN], state[SHAPE] = poses[0], 1, shape
    matrix, cast = matrices[0], sunny * rigs[0].cast
    frame, window = (
        crop.frame._replace(cast=cast, eye=mount.pose.origin, focal_px=mount.focal_px),
        np.array([0, 0, width, height]),
    )
    outline = outline_of(matrix, state, shape, cast)
    probes = outline_probes(outline, crop.claims, window, frame.focal_px)
    seen = Sighting(crop.claims, window, state, _NO_COVARIANCE, outline, probes, 1.0)
    cues = [cue(frame, seen) for cue in (silhouette, shadow, edges)]
    rows, outer = np.concatenate(cues), len(cues[0]) + len(cues[1])
    values, by_state = linearised(rows, state, matrix, cast)
    by_shared = np.zeros((len(rows), SHARED))
    for k, (rig, column) in enumerate(zip(rigs[1:], _SEEING, strict=True), 1):
        state[:3] = poses[k]
        by_shared[:, column] = (linearised(rows, state, matrices[k], sunny * rig.cast)[0] - values) / NUDGE
    values[:outer] += rigs[0].swell_px
    by_shared[:outer, SWELL] = 1
    residuals = (np.clip(values, rows[:, LOW], rows[:, HIGH]) - values) / rows[:, SIGMA]
    binding = (residuals != 0) | (rows[:, LOW] == rows[:, HIGH])
    weights = np.sqrt(binding * rows[:, WEIGHT] / (1 + (residuals / CAUCHY_SIGMAS) ** 2))
    jacobian = np.column_stack([by_shared, by_state[:, SHAPE], by_state[:, :3]])
    return jacobian * (weights / rows[:, SIGMA])[:, None], weights * residuals


def fit_cars(cars: Sequence[Car], start: Floats, usual: Floats, others: Sequence[Witness]) -> FittedCars:
    fits, shared = [_CarFit(car) for car in cars], start.copy()
    times_s = np.array([car.crops[0].evidence.time_s for car in cars])
    for turn in range(ROUNDS):
        rigs = [_Rig(trial, usual) for trial in shared + NUDGE * np.eye(SHARED + 1, SHARED, -1)]
        informations, pulls = map(np.array, zip(*(fit.reduced(rigs) for fit in fits), strict=True))
        fitted = FittedCars(shared, informations, pulls, np.array([fit.trust for fit in fits]), times_s)
        information, pull = normal_equations([*others, fitted.witness()], shared)
        # The tracker's poses lag slightly behind the frames, so the first round adjusts only the cars.
        step = np.linalg.solve(information, pull) * (turn > 0)
        step /= max(np.abs(step / LONGEST_STEPS).max(), 1)
        shared = shared + step
        for fit in fits:
            fit.follow(step, Mount.of(shared))
        if turn > 2 and step @ information @ step < SETTLED:
            break
    return replace(fitted, settled=True)
