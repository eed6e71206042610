"""Placing a model on the road so that it fills a box."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, kernel
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES, Prototype
from trafftrack_ros.geometry.vehicle.shape import HEIGHT
from trafftrack_ros.tracking.detected.boxes import touching

STEPS, NUDGE_M, LONGEST_STEP_M = 5, 0.05, 6.0
WORST_MISFIT = 0.2
"""Of the sides, as a root mean square share of the box's size."""
CANDIDATES = {
    "car": {"estate": 0.0, "suv": 0.01, "van": 0.05},
    "van": {"van": 0.0, "box_van": 0.01, "estate": 0.03},
    "truck": {"lorry": 0.0, "pickup": 0.0, "van": 0.01, "articulated": 0.02, "bus": 0.03, "estate": 0.03},
    "bus": {"bus": 0.0, "bendy_bus": 0.03, "lorry": 0.03, "van": 0.05},
    "motorcycle": {"two_wheeler": 0.0},
    "bicycle": {"bicycle": 0.0},
    "vehicle": {"estate": 0.0, "suv": 0.01, "van": 0.03, "lorry": 0.05, "bus": 0.05},
}
"""For each label, the prototypes that may be meant, with the misfit that each is charged."""


@dataclass(frozen=True, eq=False)
class BoxFit:
    prototype: Prototype
    pose: Floats
    misfit: float


@kernel
def _residuals(matrix: Floats, pose: Floats, shape: Floats, sides: Floats, open_sides: Flags) -> Floats:
    touches, residuals = touching(matrix, pose, shape)[0], np.empty(4)
    for side in range(4):
        residuals[side] = (touches[side, side % 2] - sides[side]) / (sides[side % 2 + 2] - sides[side % 2])
        if open_sides[side] and residuals[side] * (side - 1.5) > 0:
            residuals[side] *= 0.05  # Enough to keep it from drifting away.
    return residuals


@kernel
def fitted_to_box(
    matrix: Floats, start: Floats, shape: Floats, sides: Floats, open_sides: Flags
) -> tuple[Floats, float]:
    """By Gauss-Newton in x and y. The model may reach beyond the open sides. Also returns the misfit."""
    pose = start.copy()
    residuals = _residuals(matrix, pose, shape, sides, open_sides)
    for _ in range(STEPS):
        by_x = _residuals(matrix, np.array((pose[0] + NUDGE_M, pose[1], pose[2])), shape, sides, open_sides)
        by_y = _residuals(matrix, np.array((pose[0], pose[1] + NUDGE_M, pose[2])), shape, sides, open_sides)
        xx, xy, yy, xr, yr = 1e-6, 0.0, 1e-6, 0.0, 0.0
        for side in range(4):
            a, b = (by_x[side] - residuals[side]) / NUDGE_M, (by_y[side] - residuals[side]) / NUDGE_M
            xx, xy, yy, xr, yr = xx + a * a, xy + a * b, yy + b * b, xr + a * residuals[side], yr + b * residuals[side]
        dx, dy = (xy * yr - yy * xr) / (xx * yy - xy * xy), (xy * xr - xx * yr) / (xx * yy - xy * xy)
        share = min(LONGEST_STEP_M / (math.hypot(dx, dy) + 1e-9), 1.0)
        pose[0], pose[1] = pose[0] + share * dx, pose[1] + share * dy
        residuals = _residuals(matrix, pose, shape, sides, open_sides)
    return pose, math.sqrt((residuals[0] ** 2 + residuals[1] ** 2 + residuals[2] ** 2 + residuals[3] ** 2) / 4)


def place_under(view: Camera, sides: Floats, height_m: float) -> Floats | None:
    """Where the ray through a box's middle comes down to that height."""
    ray = view.ray_matrix @ ((sides[0] + sides[2]) / 2, (sides[1] + sides[3]) / 2, 1.0)
    depth = (height_m - view.pose.origin[2]) / ray[2] if ray[2] else -1.0
    return view.pose.origin[:2] + depth * ray[:2] if depth > 0 else None


def best_box_fit(view: Camera, sides: Floats, open_sides: Flags, label: str, yaws: Sequence[float]) -> BoxFit | None:
    """None if no vehicle on the road would have that box."""
    box_fits = []
    for name, price in CANDIDATES[label].items():
        prototype = PROTOTYPES[name]
        place = place_under(view, sides, min(prototype.shape[HEIGHT], view.pose.origin[2]) / 2)
        if place is None:
            continue
        unseen = open_sides | (False, prototype.two_wheeled, False, False)
        for yaw in yaws:
            pose, misfit = fitted_to_box(view.matrix, np.array([*place, yaw]), prototype.shape, sides, unseen)
            if misfit < WORST_MISFIT:
                box_fits.append(BoxFit(prototype, pose, misfit + price))
    return min(box_fits, key=lambda box_fit: box_fit.misfit, default=None)
