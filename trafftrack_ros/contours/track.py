"""One vehicle's contour with its two filters."""

import copy
import math
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.contours.flow import Flow
from trafftrack_ros.contours.motion_filter import GROWTH, MotionFilter, affine_rows
from trafftrack_ros.contours.occlusion import Sighting
from trafftrack_ros.contours.shape_filter import ShapeFilter
from trafftrack_ros.contours.spline import Spline, normals_of
from trafftrack_ros.geometry.vehicle.prototypes import CLASSES
from trafftrack_ros.tracking.detected.support import Support
from trafftrack_ros.tracking.existence.life import Life

MOSTLY_HIDDEN = 0.5
WHOLE_S = 0.4
STANDING_SIZES_PER_S = 0.08
BORDER_SIGMA_PX, BORDER_SIGMA_SIZES = 2.0, 0.15
"""The errors of neighbouring control points are correlated, so these are inflated."""
BIRTH_LOG_ODDS, PER_SIZE_TRAVELLED = -1.0, 4.25
"""Leaves, glints and changes of light stay in place, so travel is what tells a vehicle from them."""
HELD_S = 1.3
"""For this long after a box, the contour follows its corners and not the foreground."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A contour at one frame, in the working view."""

    time_s: float
    controls: Floats
    motion: Floats
    """As `MotionFilter.state`."""
    visible: float
    seen: bool
    log_odds: float

    def controls_at(self, time_s: float) -> Floats:
        if time_s == self.time_s:
            return self.controls
        offsets = self.controls - self.controls.sum(axis=0) / len(self.controls)
        return np.asarray(
            self.controls + (self.motion[:GROWTH] + self.motion[GROWTH] * offsets) * (time_s - self.time_s)
        )


class Track:
    def __init__(self, hull: Floats, time_s: float, coast_s: float) -> None:
        self.life, self.support = Life(coast_s, BIRTH_LOG_ODDS), Support()
        self.shape = ShapeFilter(Spline.around(hull))
        self.motion = MotionFilter(self.spline.size_px)
        self.id: int | None = None
        self.time_s = self.seen_s = time_s
        self.boxed_s = -math.inf
        """When a detector's box last fitted it."""
        self.fill_at_box: float | None = None
        """The share of it that was foreground then."""
        self.corners: Floats = np.empty((0, 2))
        self.visible = 1.0
        self.travel = np.zeros(2)
        """How far it has been seen to move, in units of its size."""
        self.alone_s = self.parted_s = 0.0
        """How long it has touched no other contour, and has recently been in pieces."""
        self.entering = True
        self.merged_into: Track | None = None
        self.alike_s: dict[Track, float] = {}
        self._before, self._step_s, self.flowed = self.spline, 0.0, False

    @property
    def spline(self) -> Spline:
        return self.shape.spline

    @property
    def whole(self) -> bool:
        """Whether it has been apart from other foreground for long enough to be a whole vehicle."""
        return self.alone_s >= WHOLE_S

    @property
    def held(self) -> bool:
        return abs(self.time_s - self.boxed_s) < HELD_S

    @property
    def vehicle_class(self) -> str:
        """What a detector has mostly called it. With no votes this is the first class, `vehicle`."""
        return CLASSES[int(self.support.votes.argmax())]

    @property
    def standing(self) -> bool:
        return self.whole and self.motion.speed_pxps < STANDING_SIZES_PER_S * self.spline.size_px

    @property
    def estimate(self) -> Estimate:
        seen = self.seen_s == self.time_s
        return Estimate(self.time_s, self.spline.controls, self.motion.state, self.visible, seen, self.life.log_odds)

    def velocities(self, points: Floats) -> Floats:
        return self.motion.velocities(points - self.spline.centre)

    def expected_flow(self, time_s: float) -> Flow:
        """Begins the step to a new frame."""
        self._step_s, self.time_s = time_s - self.time_s, time_s
        self.motion.predict(self._step_s, self.spline.size_px)
        return Flow(self.corners, self.corners + self.velocities(self.corners) * self._step_s)

    def advance(self, flow: Flow) -> None:
        """Correct the motion by the corners that agree with one another, and predict the contour by it."""
        self.flowed = self.motion.update_by_flow(
            flow.starts - self.spline.centre, flow.ends - flow.starts, self._step_s
        )
        if self.standing and not self.flowed and self.visible < MOSTLY_HIDDEN:
            self.motion.state = np.zeros(3)  # What little speed it has is noise, and would add up.
        self._before = self.spline
        self.shape.predict(self.velocities(self.spline.controls) * self._step_s, self._step_s)

    def correct(self, sighting: Sighting) -> None:
        """Update both filters with the measured hull. Only displacement along the normals measures motion."""
        self.visible = sighting.visible
        if self.held and (self.flowed or self.visible > MOSTLY_HIDDEN):
            self.seen_s = self.time_s
        if sighting.hull is None or self.held:
            return
        measured, centre = Spline.around(sighting.hull, self.spline), self.spline.centre
        if not self.flowed:
            normals = normals_of(self.spline.controls)
            rows = np.einsum("ij,ijk->ik", normals, affine_rows(self._before.controls - self._before.centre))
            sigma_px = BORDER_SIGMA_PX + BORDER_SIGMA_SIZES * self.spline.size_px
            steps = np.sum(normals * (measured.controls - self._before.controls), axis=1)
            self.motion.update(rows * self._step_s, steps, sighting.seen / sigma_px**2)
        if self.entering:
            self.shape = ShapeFilter(measured)
        elif not self.standing:
            self.shape.update(measured, np.maximum(sighting.seen, 0.3))
        self.motion.recentre(self.spline.centre - centre)
        self.seen_s = self.time_s

    def note_travel(self) -> None:
        """Count the last step as one that a vehicle has made."""
        before = math.hypot(*self.travel)
        self.travel += self.motion.state[:GROWTH] * self._step_s / self.spline.size_px
        gained = math.hypot(*self.travel) - before
        self.life.add(PER_SIZE_TRAVELLED * (abs(gained) if self.life.established else gained))

    def reshape(self, hull: Floats) -> None:
        centre = self.spline.centre
        self.shape = ShapeFilter(Spline.around(hull, self.spline))
        self.motion.recentre(self.spline.centre - centre)

    def part(self, hull: Floats, coast_s: float) -> "Track":
        """A new track for a piece of this one, which starts with its motion."""
        part = Track(self.spline.hull, self.time_s, coast_s)
        part.motion, part.entering = copy.deepcopy(self.motion), False
        part.motion.covariance *= 4
        part.reshape(hull)
        part.corners = self.corners[
            [cv2.pointPolygonTest(hull.astype(np.float32), each, False) > 0 for each in self.corners.tolist()]
        ]
        return part
