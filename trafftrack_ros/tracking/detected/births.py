"""A box that no model explains becomes a hypothesis."""

import math

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Hypothesis
from trafftrack_ros.fitting.start import FASTEST_MPS, first_motion
from trafftrack_ros.geometry.boxes import box_size_px
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, advance
from trafftrack_ros.geometry.vehicle.shape import HEIGHT
from trafftrack_ros.tracking.detected.box_fit import best_box_fit, place_under
from trafftrack_ros.tracking.detected.boxes import Boxes
from trafftrack_ros.tracking.detected.drift import RecentFrames
from trafftrack_ros.tracking.road_map import RoadMap

MIDDLE_M, SMALLEST_PX = 0.8, 12.0
STILL_PX_PER_S, STEP_S = 3.0, 0.05
SAME_WAY_RAD, ANY_YAW_SIGMA, TURNED_PRICE = 0.35, 0.4, 0.05
LEAST_WAIT_S, LONGEST_WAIT_S, SAME_PLACE_M = 0.29, 3.0, 0.7
LEAST_JUMP, LONGEST_JUMP, LONGEST_STEP_S = 0.3, 3.0, 1.3
"""Of a box from one key frame to another, in its own sizes."""
ANY_YAW = tuple(k * math.pi / 12 for k in range(12))


class Births:
    def __init__(self, road: RoadMap) -> None:
        self._road, self.pictures = road, RecentFrames()
        self._unexplained: list[Hypothesis] = []
        self._earlier: list[tuple[float, Floats]] = []
        self.newest_s = -math.inf
        """When a hypothesis last continued no earlier one."""

    def newcomer(self, view: Camera, boxes: Boxes, index: int) -> Hypothesis | None:
        """Of an unexplained box. In the dark, the road's texture may be all that the optical flow can follow."""
        self._earlier = [entry for entry in self._earlier if abs(boxes.time_s - entry[0]) < LONGEST_STEP_S]
        sides, drift = boxes.sides[index], self.pictures.drift(boxes.sides[index], boxes.time_s)
        if not _is_moving(drift):
            steps = [
                (boxes.time_s - time_s, old) for time_s, old in self._earlier if boxes.time_s - time_s >= LEAST_WAIT_S
            ]
            jumps = [(float(np.abs(sides - old).max() / box_size_px(old)), k) for k, (_, old) in enumerate(steps)]
            if jumps and LEAST_JUMP < min(jumps)[0] < LONGEST_JUMP:
                step_s, old = steps[min(jumps)[1]]
                drift = ((sides - old)[:2] + (sides - old)[2:]) / 2 / step_s
        self._earlier.append((boxes.time_s, sides))
        return self._fitted_to_box(view, boxes, index, drift, partly_occluded=False)

    def is_due(self, found: Hypothesis) -> bool:
        """Whether it was unexplained a while ago too. The foreground starts a vehicle better, and so goes first."""
        self._unexplained = [old for old in self._unexplained if abs(found.time_s - old.time_s) < LONGEST_WAIT_S]
        ages_s = [found.time_s - old.time_s for old in self._unexplained if _continues(found, old)]
        self.newest_s = self.newest_s if ages_s else found.time_s
        if not ages_s or min(ages_s) >= LEAST_WAIT_S:
            self._unexplained.append(found)
        return any(age_s >= LEAST_WAIT_S for age_s in ages_s)

    def hypothesis(self, view: Camera, boxes: Boxes, index: int, partly_occluded: bool = False) -> Hypothesis | None:
        """At the box's time. A `partly_occluded` vehicle extends below its box."""
        return self._fitted_to_box(
            view, boxes, index, self.pictures.drift(boxes.sides[index], boxes.time_s), partly_occluded
        )

    def departure(self, view: Camera, boxes: Boxes, index: int) -> Hypothesis | None:
        """The same, if what the box holds is moving."""
        drift = self.pictures.drift(boxes.sides[index], boxes.time_s)
        return self._fitted_to_box(view, boxes, index, drift, partly_occluded=False) if _is_moving(drift) else None

    def _fitted_to_box(
        self, view: Camera, boxes: Boxes, index: int, drift: Floats | None, partly_occluded: bool
    ) -> Hypothesis | None:
        sides = boxes.sides[index]
        place = place_under(view, sides, MIDDLE_M)
        if place is None or drift is None or box_size_px(sides) < SMALLEST_PX:
            return None
        velocity, usual = _velocity(view, sides, drift, MIDDLE_M), self._road.heading_near(place)
        moving = _is_moving(drift)
        yaws, yaw_sigma = ([usual], 0.15) if usual is not None else (list(ANY_YAW), ANY_YAW_SIGMA)
        if moving:
            yaw = math.atan2(velocity[1], velocity[0])
            as_usual = usual is not None and abs(math.remainder(yaw - usual, math.tau)) < SAME_WAY_RAD
            yaws, yaw_sigma = (yaws, 0.08) if as_usual else ([yaw], 0.2)
        box_and_view = (
            view,
            sides,
            boxes.cut[index] | boxes.hidden_sides(index) | (False, False, False, partly_occluded),
            boxes.classes[index],
        )
        box_fit = best_box_fit(*box_and_view, yaws)
        if not moving and usual is not None and (box_fit is None or box_fit.misfit > TURNED_PRICE):
            # It may be parked across the traffic's way.
            turned = best_box_fit(*box_and_view, ANY_YAW)
            if turned and (box_fit is None or turned.misfit + TURNED_PRICE < box_fit.misfit):
                box_fit, yaw_sigma = turned, ANY_YAW_SIGMA
        if box_fit is None:
            return None
        height_m = min(box_fit.prototype.shape[HEIGHT], view.pose.origin[2]) / 2
        speed_mps = math.hypot(*_velocity(view, sides, drift, height_m)) if moving else 0.0
        if speed_mps > FASTEST_MPS:
            return None
        motion, covariance = first_motion(view, box_fit.pose, speed_mps, yaw_sigma**2, (0.2 * speed_mps + 0.4) ** 2)
        return Hypothesis(boxes.time_s, box_fit.prototype.name, motion, covariance, float(boxes.scores[index]))


def _is_moving(drift: Floats | None) -> bool:
    return drift is not None and math.hypot(*drift) > STILL_PX_PER_S


def _continues(found: Hypothesis, old: Hypothesis) -> bool:
    step_s = found.time_s - old.time_s
    apart = found.motion[:2] - advance(old.motion, 0.0, step_s)[0][:2]
    spread = found.covariance[:2, :2] + (SAME_PLACE_M**2 + old.covariance[SPEED, SPEED] * step_s**2 / 4) * np.eye(2)
    return bool(apart @ np.linalg.solve(spread, apart) < 2**2)


def _velocity(view: Camera, sides: Floats, drift: Floats, height_m: float) -> Floats:
    here, there = (place_under(view, sides + np.tile(drift, 2) * step_s, height_m) for step_s in (0, STEP_S))
    return np.full(2, math.inf) if here is None or there is None else (there - here) / STEP_S
