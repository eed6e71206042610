"""One vehicle's contour with its two filters."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.contours.flow import Flow
from trafftrack_ros.contours.motion_filter import GROWTH, MotionFilter, affine_rows
from trafftrack_ros.contours.occlusion import Sighting
from trafftrack_ros.contours.shape_filter import ShapeFilter
from trafftrack_ros.contours.spline import area_of, curve_of, fit_spline, hull_of, normals_of

FEWEST_CORNERS = 3
FLOW_SIGMA_PX, FLOW_SIGMA_SHARE = 0.3, 0.06
"""A vehicle is not flat, so its corners stray from the affine motion by a share of their step."""
RIM_SIGMA_PX, RIM_SIGMA_SIZES = 2.0, 0.15
"""Neighbouring control points err alike, and each must count for that much less."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A contour at one picture, in the working view."""

    time_s: float
    controls: Floats
    motion: Floats
    """As `MotionFilter.state`."""
    visible: float
    crowded: float
    seen: bool

    def controls_at(self, time_s: float) -> Floats:
        offsets = self.controls - self.controls.mean(axis=0)
        return np.asarray(
            self.controls + (self.motion[:GROWTH] + self.motion[GROWTH] * offsets) * (time_s - self.time_s)
        )


class Track:
    def __init__(self, hull: Floats, time_s: float) -> None:
        self.shape = ShapeFilter(fit_spline(hull))
        self.motion = MotionFilter(self.size_px)
        self.id: int | None = None
        """Given once it has moved as a vehicle does."""
        self.born_s = self.time_s = self.seen_s = time_s
        self.corners: Floats = np.empty((0, 2))
        self.visible, self.crowded, self.support = 1.0, 0.0, 1.0
        self.travel = np.zeros(2)
        """How far its corners have carried it, in units of its size."""
        self.alone_s = self.starved_s = self.parted_s = 0.0
        """How long it has touched no other; and of late, has covered mere road, or has been in pieces."""
        self.entering = True
        self.alike_s: dict[Track, float] = {}
        self._before, self._step_s, self._flowed = self.shape.controls, 0.0, False

    @property
    def curve(self) -> Floats:
        return curve_of(self.shape.controls)

    @property
    def hull(self) -> Floats:
        return hull_of(self.curve)

    @property
    def centre(self) -> Floats:
        return np.asarray(self.shape.controls.mean(axis=0))

    @property
    def size_px(self) -> float:
        return math.sqrt(max(area_of(self.curve), 1))

    @property
    def estimate(self) -> Estimate:
        seen = self.seen_s == self.time_s
        return Estimate(self.time_s, self.shape.controls, self.motion.state.copy(), self.visible, self.crowded, seen)

    def velocities(self, points: Floats) -> Floats:
        return self.motion.velocities(points - self.centre)

    def expected_flow(self, time_s: float) -> Flow:
        """Begins the step to a new picture."""
        self._step_s, self.time_s = time_s - self.time_s, time_s
        self.motion.predict(self._step_s, self.size_px)
        return Flow(self.corners, self.corners + self.velocities(self.corners) * self._step_s)

    def advance(self, flow: Flow) -> None:
        """Correct the motion by the corners that agree with one another, and predict the contour by it."""
        self._flowed = len(flow.starts) >= FEWEST_CORNERS and self._take_flow(flow)
        self._before = self.shape.controls
        self.shape.predict(self.velocities(self._before) * self._step_s, self._step_s)
        if self._flowed or not len(self.corners):
            self.travel += self.motion.state[:GROWTH] * self._step_s / self.size_px

    def correct(self, sighting: Sighting) -> None:
        """Both filters take the control points of the measured hull. Only across the rim do they tell of motion."""
        self.visible, self.crowded, self.support = sighting.visible, sighting.crowded, sighting.support
        if sighting.hull is None:
            return
        measured, centre = fit_spline(sighting.hull, self.shape.controls), self.centre
        if not self._flowed:
            normals = normals_of(self.shape.controls)
            rows = np.einsum("ij,ijk->ik", normals, affine_rows(self._before - self._before.mean(axis=0)))
            sigma_px = RIM_SIGMA_PX + RIM_SIGMA_SIZES * self.size_px
            steps = np.sum(normals * (measured - self._before), axis=1)
            self.motion.update(rows * self._step_s, steps, sighting.seen / sigma_px**2)
        if self.entering:
            self.shape = ShapeFilter(measured)
        else:
            self.shape.update(measured, np.maximum(sighting.seen, 0.3))
        self.motion.recentre(self.centre - centre)
        self.seen_s = self.time_s

    def reshape(self, hull: Floats) -> None:
        centre = self.centre
        self.shape = ShapeFilter(fit_spline(hull, self.shape.controls))
        self.motion.recentre(self.centre - centre)

    def part(self, hull: Floats) -> "Track":
        """A new track for a piece of this one, which starts with its motion."""
        part = Track(self.hull, self.time_s)
        part.motion, part.entering = copy.deepcopy(self.motion), False
        part.motion.covariance *= 4
        part.reshape(hull)
        return part

    def _take_flow(self, flow: Flow) -> bool:
        steps = flow.ends - flow.starts
        rows = affine_rows(flow.starts - self.centre) * self._step_s
        misfits = steps - rows @ self.motion.state
        misfits -= np.median(misfits, axis=0)
        sigma_px = FLOW_SIGMA_PX + FLOW_SIGMA_SHARE * float(np.linalg.norm(np.median(steps, axis=0)))
        prior = self.motion.state, self.motion.covariance
        for reach in (3, 1.5, 1.5):
            self.motion.state, self.motion.covariance = prior
            weights = 1 / (1 + np.sum(misfits**2, axis=1) / (reach * sigma_px) ** 2) ** 2
            self.motion.update(rows.reshape(-1, 3), steps.ravel(), np.repeat(weights, 2) / sigma_px**2)
            misfits = steps - rows @ self.motion.state
        if weights.sum() < FEWEST_CORNERS / 2:
            self.motion.state, self.motion.covariance = prior
            return False
        return True
