"""One vehicle's camera track with its laser echoes, and the constraint that they put on the laser's placement.

The camera's errors are correlated over many scans. So each vehicle has its own unknowns for size and path, and counts
as one observation however many echoes it gave.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats, kernel
from trafftrack_ros.calibration.laser.placement import Placement, Places, slopes_along
from trafftrack_ros.calibration.laser.sightings import is_well_seen
from trafftrack_ros.data import Vehicle
from trafftrack_ros.fusion.camera_update import LENGTH_SHARE, WIDTH_SHARE
from trafftrack_ros.fusion.laser.section import gap_m
from trafftrack_ros.fusion.state import CORNER, CORNER_SHARE, CORNER_SIGMA_M, LENGTH, SECTION_SIZE, WIDTH
from trafftrack_ros.geometry.vehicle import shape as model
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW, X, Y

MARGIN_M, SIDE_MARGIN_M = 1.2, 0.7
"""Echoes this far beyond its ends and sides may be the vehicle's."""
KNOT_M = 12.0
"""The correlation length of the camera's position error, in metres of travel."""
LEAST_SIGMA_M = 0.04
INDEPENDENT_ECHOES = 40
"""The most echoes that count per knot. More add no information, because they share the model's misfit."""
LONGEST_GAP_S = 0.3
OUTLIER_SIGMAS = 2.0


@dataclass(frozen=True, eq=False)
class Echoes:
    """In the laser's frame, and on its clock."""

    times_s: Floats
    points: Places


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """The normal equations of a step of the placement, with the vehicle's own unknowns eliminated."""

    information: Floats
    pull: Floats
    cost: float
    gaps_m: Floats
    errors: Floats
    """The vehicle's own unknowns for a zero step, in standard deviations."""
    errors_per_step: Floats


class Passage:
    def __init__(self, track: Sequence[Vehicle], echoes: Echoes, placement: Placement) -> None:
        """`placement` picks the vehicle's echoes, so it must be right to about half a metre."""
        self._times_s = np.array([vehicle.time_s for vehicle in track])
        self._motions = np.array([vehicle.motion for vehicle in track])
        self._motions[:, YAW] = np.unwrap(self._motions[:, YAW])
        self._shape = np.median([vehicle.shape for vehicle in track], axis=0)
        self.echoes = self._own(echoes, placement, np.array([is_well_seen(vehicle) for vehicle in track], float))
        times_s = self.echoes.times_s - placement.offset_s
        travelled_m = np.cumsum(np.hypot(*np.diff(self._motions[:, :2], axis=0, prepend=self._motions[:1, :2]).T))
        knots = np.interp(times_s, self._times_s, travelled_m) / KNOT_M
        numbers = np.unique(np.concatenate([np.floor(knots), np.ceil(knots)]))
        hats = np.maximum(1 - np.abs(knots[:, None] - numbers), 0)
        self._weights = hats @ np.minimum(INDEPENDENT_ECHOES / np.maximum(hats.sum(axis=0), 1), 1)
        self._basis = self._error_basis(track, times_s, hats)

    @property
    def unknowns(self) -> int:
        return int(self._basis.shape[2])

    def normal_equations(
        self, placement: Placement, errors: Floats, height_m: float, sigma_m: float
    ) -> NormalEquations:
        states = self._states(self.echoes.times_s - placement.offset_s, height_m) + self._basis @ errors
        arms, eye = placement.turned(self.echoes.points), np.array([placement.place.real, placement.place.imag])
        gaps_m, slopes = _gaps_m(states, eye[0] + arms.real, eye[1] + arms.imag, eye)
        velocities = states[:, SPEED] * np.exp(1j * states[:, YAW])
        shared = slopes_along(-slopes[:, X] - 1j * slopes[:, Y], arms, velocities)
        own = np.einsum("es,esu->eu", slopes, self._basis)
        excess = 1 + (gaps_m / (OUTLIER_SIGMAS * sigma_m)) ** 2
        weights = self._weights / sigma_m**2 / excess
        own_information, crossed = (own.T * weights) @ own + np.eye(len(errors)), (own.T * weights) @ shared
        own_step = -np.linalg.solve(own_information, own.T @ (weights * gaps_m) + errors)
        per_step = -np.linalg.solve(own_information, crossed)
        information = (shared.T * weights) @ shared + crossed.T @ per_step
        pull = -shared.T @ (weights * gaps_m) - crossed.T @ own_step
        cost = OUTLIER_SIGMAS**2 * self._weights @ np.log(excess) + errors @ errors
        return NormalEquations(information, pull, float(cost), gaps_m, errors + own_step, per_step)

    def _own(self, echoes: Echoes, placement: Placement, well_seen: Floats) -> Echoes:
        times_s = echoes.times_s - placement.offset_s
        during = np.flatnonzero(np.interp(times_s, self._times_s, well_seen, left=0, right=0) > 0.99)
        after = np.searchsorted(self._times_s, times_s[during]).clip(1, None)
        during = during[np.diff(self._times_s, append=np.inf)[after - 1] < LONGEST_GAP_S]
        motions = self._motions_at(times_s[during])
        points = placement.place + placement.turned(echoes.points[during])
        local = (points - motions[:, X] - 1j * motions[:, Y]) * np.exp(-1j * motions[:, YAW])
        near = np.abs(local.real) < self._shape[model.LENGTH] / 2 + MARGIN_M
        near &= np.abs(local.imag) < self._shape[model.WIDTH] / 2 + SIDE_MARGIN_M
        return Echoes(echoes.times_s[during[near]], echoes.points[during[near]])

    def _motions_at(self, times_s: Floats) -> Floats:
        motions = np.column_stack([np.interp(times_s, self._times_s, column) for column in self._motions.T])
        beyond_m = motions[:, SPEED] * (times_s - times_s.clip(self._times_s[0], self._times_s[-1]))
        motions[:, X] += beyond_m * np.cos(motions[:, YAW])
        motions[:, Y] += beyond_m * np.sin(motions[:, YAW])
        return motions

    def _states(self, times_s: Floats, height_m: float) -> Floats:
        motions, (rear_m, front_m, width_m) = self._motions_at(times_s), section_m(self._shape, height_m)
        motions[:, X] += (front_m + rear_m) / 2 * np.cos(motions[:, YAW])
        motions[:, Y] += (front_m + rear_m) / 2 * np.sin(motions[:, YAW])
        return np.hstack([motions, np.tile([front_m - rear_m, width_m, CORNER_SHARE * width_m], (len(motions), 1))])

    def _error_basis(self, track: Sequence[Vehicle], times_s: Floats, hats: Floats) -> Floats:
        """(echo, state, unknown): three of size, then east and north of the whole path and of each knot."""
        spreads = np.array([vehicle.covariance[:2, :2] for vehicle in track]) + LEAST_SIGMA_M**2 * np.eye(2)
        roots = np.linalg.cholesky(spreads)[np.searchsorted(self._times_s, times_s).clip(0, len(track) - 1)]
        shares = np.column_stack([np.ones(len(hats)), hats])
        basis = np.zeros((len(hats), SECTION_SIZE, 3 + 2 * shares.shape[1]))
        basis[:, LENGTH, 0] = LENGTH_SHARE * self._shape[model.LENGTH]
        basis[:, WIDTH, 1] = WIDTH_SHARE * self._shape[model.WIDTH]
        basis[:, CORNER, 2] = CORNER_SIGMA_M
        basis[:, :2, 3:] = (roots[..., None] * shares[:, None, None, :]).reshape(len(hats), 2, 2 * shares.shape[1])
        return basis


def section_m(shape: Floats, height_m: float) -> tuple[float, float, float]:
    """The rear, the front and the width of what a level plane cuts from the model, at the nearest height it has."""
    starts, ends = model.vertices(shape)[model.EDGES.T]
    lowest_m, highest_m = min(starts[:, 2].min(), ends[:, 2].min()), max(starts[:, 2].max(), ends[:, 2].max())
    height_m = min(max(height_m, lowest_m + 0.01), highest_m - 0.01)
    cut = (starts[:, 2] < height_m) != (ends[:, 2] < height_m)
    starts, ways = starts[cut], ends[cut] - starts[cut]
    points = starts + ways * ((height_m - starts[:, 2]) / ways[:, 2])[:, None]
    return float(points[:, 0].min()), float(points[:, 0].max()), float(np.ptp(points[:, 1]))


@kernel
def _gaps_m(states: Floats, xs: Floats, ys: Floats, eye: Floats) -> tuple[Floats, Floats]:
    gaps, slopes = np.empty(len(states)), np.zeros((len(states), SECTION_SIZE))
    for k in range(len(states)):
        gaps[k] = gap_m(states[k], xs[k], ys[k], eye, 0.0, slopes[k])
    return gaps, slopes
