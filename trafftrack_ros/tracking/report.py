"""From a filter's estimate to the vehicle that users see."""

import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats, kernel
from trafftrack_ros.data import Foreground, Vehicle
from trafftrack_ros.geometry.bicycle import MOTION_SIZE, REAR_AXLE_SHARE, SPEED, YAW, advance
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.outline import VERTICES, projected_points
from trafftrack_ros.geometry.polygons import convex_hull
from trafftrack_ros.geometry.prototypes import Prototype, class_of
from trafftrack_ros.geometry.shape import BODY, CABIN, LENGTH
from trafftrack_ros.tracking.life import STANDING_HIDDEN_S, STANDING_MPS
from trafftrack_ros.tracking.state import MOTION, SHAPE
from trafftrack_ros.tracking.track import Track
from trafftrack_ros.tracking.visibility import Visibility

Box = tuple[float, float, float, float]
NO_SHADOW = np.zeros(2)
POINTS_PER_EDGE = 3
REPEATS_S = 0.25
"""A repeated picture still shows the vehicle; a longer gap is blindness."""
MISFIT_M, MISFIT_PX, LENGTH_MISFIT, ASIDE_M = 0.015, 0.25, 0.01, 0.02
LONG_M, LONG_MISFIT, MOST_LONG_MISFIT_M = 5.0, 0.06, 0.18
"""A pick-up's bed and a lorry's cab are lower than the rest, and their far end is often out of sight."""


@kernel
def _rim(matrix: Floats, pose: Floats, shape: Floats, width: int, height: int, no_shadow: Floats) -> Floats:
    """Points along the outline's edges, as far as those run near the picture."""
    pixels = projected_points(matrix, pose, shape, no_shadow)
    points, count = np.empty((2 * VERTICES * POINTS_PER_EDGE, 2)), 0
    for members in (BODY, CABIN):
        polygon = pixels[convex_hull(pixels, members)]
        for k in range(len(polygon)):
            x, y, enter, leave = polygon[k - 1, 0], polygon[k - 1, 1], 0.0, 1.0
            dx, dy = polygon[k, 0] - x + 1e-12, polygon[k, 1] - y + 1e-12
            for start, way, size in ((x, dx, width), (y, dy, height)):
                a, b = (-0.5 - start) / way, (size - 0.5 - start) / way
                enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
            for step in range(POINTS_PER_EDGE if enter <= leave else 0):
                share = enter + (leave - enter) * step / (POINTS_PER_EDGE - 1)
                points[count, 0], points[count, 1] = x + share * dx, y + share * dy
                count += 1
    return points[:count]


@dataclass(frozen=True, eq=False)
class Estimate:
    """What is kept of a track at one picture."""

    time_s: float
    state: Floats
    covariance: Floats
    """Of the motion."""
    prototype: Prototype
    visibility: Visibility
    seen: bool

    @classmethod
    def of(cls, track: Track, seen: bool) -> "Estimate":
        return cls(
            track.time_s, track.state, track.covariance[MOTION, MOTION].copy(), track.prototype, track.visibility, seen
        )

    def lasts_until(self, time_s: float, coast_s: float) -> bool:
        """Whether it may be carried to a time for which there is no picture."""
        return (
            abs(time_s - self.time_s)
            <= (STANDING_HIDDEN_S if abs(self.state[SPEED]) < STANDING_MPS else coast_s) + REPEATS_S
        )


@dataclass(frozen=True, eq=False)
class Framing:
    """A foreground without its maps."""

    frame: int
    time_s: float
    fresh: bool
    view: Camera
    camera: Camera
    sway: Floats

    @classmethod
    def of(cls, f: Foreground) -> "Framing":
        return cls(f.frame, f.time_s, f.fresh, f.view, f.camera, f.sway)


def vehicle_of(number: int, estimate: Estimate, framing: Framing, boxed: bool = True) -> Vehicle:
    shape, step_s = np.maximum(estimate.state[SHAPE], 0), framing.time_s - estimate.time_s
    motion, covariance = estimate.state[MOTION], estimate.covariance
    if step_s:
        motion, jacobian = advance(estimate.state, REAR_AXLE_SHARE * shape[LENGTH], step_s)
        covariance = jacobian @ covariance @ jacobian.T
    return Vehicle(
        id=number,
        time_s=framing.time_s,
        vehicle_class=class_of(estimate.prototype, shape),
        motion=motion,
        covariance=covariance + _lasting_errors(framing.view.pose.origin, framing.view.lens.fx, motion, shape),
        shape=shape,
        visible=estimate.visibility.visible,
        sensors=("camera",) if estimate.seen and abs(step_s) < REPEATS_S else (),
        box_px=box_px(framing.view, framing.camera, framing.sway, motion, shape) if boxed else None,
    )


@kernel
def _lasting_errors(eye: Floats, focal_px: float, motion: Floats, shape: Floats) -> Floats:
    """The covariance of what no filter averages out: a model's misfit is the same in picture after picture."""
    sight = motion[:2] - eye[:2]
    far_end_m = min(LONG_MISFIT * max(shape[LENGTH] - LONG_M, 0.0), MOST_LONG_MISFIT_M)
    ahead = (LENGTH_MISFIT * shape[LENGTH] + far_end_m) * np.array([math.cos(motion[YAW]), math.sin(motion[YAW])])
    scale = (MISFIT_M + MISFIT_PX * math.hypot(sight[0], sight[1]) / focal_px) / eye[2]
    covariance = np.zeros((MOTION_SIZE, MOTION_SIZE))
    covariance[:2, :2] = scale**2 * np.outer(sight, sight) + np.outer(ahead, ahead) + ASIDE_M**2 * np.eye(2)
    return covariance


def box_px(view: Camera, camera: Camera, sway: Floats, pose: Floats, shape: Floats) -> Box | None:
    """The box of the outline's part within the input picture, or None if there is none."""
    working, lens = view.lens, camera.lens
    rim = _rim(view.matrix, pose, shape, working.width, working.height, NO_SHADOW)
    if not len(rim):
        return None
    pixels = lens.to_pixels((rim - (working.cx, working.cy)) / working.fx)
    box = _box_of(pixels, sway, lens.width, lens.height)
    return box if min(box[2:]) >= 1 else None


@kernel
def _box_of(pixels: Floats, sway: Floats, width: int, height: int) -> Box:
    x = sway[0, 0] * pixels[:, 0] + sway[0, 1] * pixels[:, 1] + sway[0, 2] + 0.5
    y = sway[1, 0] * pixels[:, 0] + sway[1, 1] * pixels[:, 1] + sway[1, 2] + 0.5
    left, top = max(x.min(), 0.0), max(y.min(), 0.0)
    return left, top, min(x.max(), width) - left, min(y.max(), height) - top
