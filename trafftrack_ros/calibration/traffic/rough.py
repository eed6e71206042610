"""A first camera, good enough to track with, from the moving blobs and a detector's boxes if there are any.

It uses two cues. A point that moves steadily on a plane slows in the image as it nears its vanishing point, which lies
on the horizon. And most blobs have the outline of a typical car with its shadow.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.traffic.blobs import DIRECTIONS, Blobs
from trafftrack_ros.calibration.traffic.box_sizes import BoxSizes
from trafftrack_ros.calibration.traffic.mount import USUAL_HEIGHT_M, Mount
from trafftrack_ros.geometry.vehicle.shape import BASIS, CABIN, DARK_BODY, ON_GROUND

MOST_REGIONS, MOST_TRAILS = 120, 300
INDEPENDENT_REGIONS, INDEPENDENT_TRAILS = 40, 30
"""The same vehicles are observed repeatedly, so more observations than this add no information."""
PITCHES_DEG, FOCAL_SIDES = (4, 8, 14, 22, 33, 50, 70, 90), (0.7, 1.3, 3.0)
CASTS = [(0.0, 0.0), *((math.cos(angle), math.sin(angle)) for angle in np.arange(6) * math.tau / 6)]
POLISHED = 3
SIZE_SIGMA, OUTLINE_SIGMA, PIXEL_SIGMA = 0.08, 0.04, 0.7
OUTLIER, LIKE_A_CAR = 50.0, 10.0
"""Sums of squared standard deviations."""
ACCELERATION_SIGMA_MPS2, TRAIL_SIGMA_PX = 1.0, 0.4
_CORNERS = [*CABIN, *(vertex for vertex in DARK_BODY if ON_GROUND[vertex] or BASIS[vertex, 2, 4:7].any())]
_SHIFTLESS = np.eye(len(DIRECTIONS)) - DIRECTIONS @ np.linalg.pinv(DIRECTIONS)
"""Removes from an outline's reaches the part that a translation would change."""


@dataclass(frozen=True)
class Rough:
    mount: Mount
    cars: float
    """The share of the regions that look like a car."""
    boxed_cars: float
    """The same of a detector's boxes."""


def _spread(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).astype(int)


class _Objective:
    def __init__(self, blobs: Blobs, car: Floats, side_px: float, pixel_px: float) -> None:
        regions, trails = _spread(len(blobs.steps), MOST_REGIONS), _spread(len(blobs.trails), MOST_TRAILS)
        reaches = blobs.reaches[regions]
        self._steps, self._outlines = blobs.steps[regions], reaches @ _SHIFTLESS
        self._middles = reaches @ np.linalg.pinv(DIRECTIONS).T
        self._sigmas_px = np.hypot(OUTLINE_SIGMA * self._outlines.mean(axis=1), PIXEL_SIGMA * pixel_px)
        self._trails, self._spans_s = blobs.trails[trails], np.diff(blobs.trail_times_s[trails])
        self._trail_sigmas = TRAIL_SIGMA_PX * pixel_px * 2.5 / np.linalg.norm(np.diff(self._trails, axis=1), axis=2)
        corners = (BASIS @ car)[_CORNERS]
        self._corners, self._heights = corners[:, :2] @ (1, 1j), corners[:, 2]
        self._side_px, self._car, self.boxes = side_px, car, BoxSizes(blobs, MOST_REGIONS)

    def regions(self, mount: Mount, cast: Floats) -> tuple[Floats, Floats]:
        """For each: the logarithm of its size over a car's, and the squared misfit of its form."""
        way = np.diff(mount.to_plane(self._steps) @ (1, 1j))
        shadow = self._heights * complex(*cast)
        places = mount.to_plane(self._middles) @ (1, 1j) - 0.4 * complex(*cast)
        ground = places[:, None] + way / (np.abs(way) + 1e-9) * self._corners
        ground = np.concatenate([ground, ground + shadow], axis=1)
        heights = np.broadcast_to(np.concatenate([self._heights, 0 * self._heights]), ground.shape)
        pixels = mount.project(np.stack([ground.real, ground.imag, heights], axis=-1))
        model = (pixels @ DIRECTIONS.T).max(axis=1) @ _SHIFTLESS
        scale = (model * self._outlines).sum(axis=1) / ((model * model).sum(axis=1) + 1e-9)
        misfit = ((self._outlines - scale[:, None] * model) ** 2).mean(axis=1) / self._sigmas_px**2
        return np.log(np.maximum(scale, 1e-3)), 3 * misfit

    def too_large(self, mount: Mount, cast: Floats) -> float:
        """The median size of the blobs, relative to a car's."""
        sizes = self.boxes.excess(mount, self._car)[:, 0] if self.boxes else self.regions(mount, cast)[0]
        return math.exp(np.median(sizes))

    def misfits(self, mount: Mount, cast: Floats) -> Floats:
        sizes, forms = self.regions(mount, cast)
        return (sizes / SIZE_SIGMA) ** 2 + forms

    def unevenness(self, mount: Mount) -> Floats:
        """For each trail, squared and in standard deviations."""
        speeds = np.linalg.norm(np.diff(mount.to_plane(self._trails), axis=1), axis=2) / self._spans_s + 1e-6
        # Bounded, so that no camera gains by making everything slow.
        driven = ACCELERATION_SIGMA_MPS2 * self._spans_s.mean(axis=1) / np.clip(speeds.mean(axis=1), 8, 12)
        return np.log(speeds[:, 1] / speeds[:, 0]) ** 2 / (driven**2 + (self._trail_sigmas**2).mean(axis=1))

    def cost(self, numbers: Floats) -> float:
        mount, cast = Mount.of(numbers[:4]), numbers[4:]
        regions = np.log1p(np.minimum(self.misfits(mount, cast), OUTLIER) / 3)
        trails = np.log1p(np.minimum(self.unevenness(mount), OUTLIER) / 2)
        cost = 2 * regions.sum() * min(INDEPENDENT_REGIONS / max(len(regions), 1), 1)
        cost += trails.sum() * min(INDEPENDENT_TRAILS / max(len(trails), 1), 1)
        if self.boxes:
            cost += (self.boxes.residuals(mount, self._car) ** 2).sum() / 2
        return float(cost + (mount.deviations(self._side_px) ** 2).sum() / 2 + cast @ cast / 2)


def rough_mount(blobs: Blobs, car: Floats, side_px: float, pixel_px: float, focal_px: float | None) -> Rough:
    """`pixel_px` is the size of a pixel of the frames that showed the blobs. `focal_px` is given if known."""
    objective, starts = _Objective(blobs, car, side_px, pixel_px), []
    for focal, pitch_deg in itertools.product([focal_px or sides * side_px for sides in FOCAL_SIDES], PITCHES_DEG):
        trials = []
        for cast in np.array(CASTS):
            mount = Mount(focal, math.radians(pitch_deg), 0.0, USUAL_HEIGHT_M)
            for _ in range(2):
                too_large = objective.too_large(mount, cast)
                mount = Mount(focal, mount.pitch_rad, 0.0, float(np.clip(mount.height_m / too_large, 2, 300)))
            trials.append(np.concatenate([mount.numbers, cast]))
        starts.append(min(trials, key=objective.cost))
    best = min(
        (_polished(objective, start, focal_px is not None) for start in sorted(starts, key=objective.cost)[:POLISHED]),
        key=objective.cost,
    )
    best = _polished(objective, best, focal_px is not None)
    mount = Mount.of(best[:4])
    fitting = objective.misfits(mount, best[4:]) < LIKE_A_CAR
    return Rough(
        mount, fitting.sum() / max(len(fitting), 1), objective.boxes.like_cars(mount, car) if objective.boxes else 0.0
    )


def _polished(objective: _Objective, start: Floats, fixed_focal: bool) -> Floats:
    """A longer lens with less pitch keeps the horizon, so the search steps that way."""
    tilt = math.sin(start[1]) * math.cos(start[1])
    moves = np.diag([0.3, 0.02 + 0.12 * abs(start[1]), 0.03, 0.12, 0.4, 0.4])
    moves[0, 1] = -0.3 * tilt
    moves = moves[int(fixed_focal) :]
    simplex = np.vstack([np.zeros(len(moves)), np.eye(len(moves))])
    options = {"initial_simplex": simplex, "maxfev": 220, "xatol": 0.05, "fatol": 0.05}
    from scipy.optimize import minimize  # It is slow to import, and a calibrated site needs none of it.

    found = minimize(
        lambda steps: objective.cost(start + steps @ moves), simplex[0], method="Nelder-Mead", options=options
    )
    return np.asarray(start + found.x @ moves)
