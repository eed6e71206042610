"""The boxes of vehicles in the input image, with its lens's distortion and the camera's jitter."""

import numpy as np

from trafftrack_ros.arrays import Floats, Ints, kernel, lean_kernel
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.polygons import convex_hull
from trafftrack_ros.geometry.vehicle.outline import projected_points
from trafftrack_ros.geometry.vehicle.shape import BODY, CABIN

Box = tuple[float, float, float, float]
POINTS_PER_EDGE = 3


def boxes_px(view: Camera, camera: Camera, sway: Floats, poses: Floats, shapes: Floats) -> list[Box | None]:
    """The box of each outline's part within the input image, or None if there is none."""
    working, lens = view.lens, camera.lens
    rims, ends = _rims(view.matrix, poses, shapes, working.width, working.height)
    pixels = lens.to_pixels((rims - (working.cx, working.cy)) / working.fx)
    boxes = _boxes_of(pixels, ends, sway, lens.width, lens.height).tolist()
    return [(left, top, width, height) if min(width, height) >= 1 else None for left, top, width, height in boxes]


def box_px(view: Camera, camera: Camera, sway: Floats, pose: Floats, shape: Floats) -> Box | None:
    return boxes_px(view, camera, sway, pose[None], shape[None])[0]


@lean_kernel
def _trace(points: Floats, pixels: Floats, hull: Ints, width: int, height: int) -> int:
    """Write points along a hull's edges, as far as those run near the image, and return their count."""
    count = 0
    for k in range(len(hull)):
        x, y, enter, leave = pixels[hull[k - 1], 0], pixels[hull[k - 1], 1], 0.0, 1.0
        dx, dy = pixels[hull[k], 0] - x + 1e-12, pixels[hull[k], 1] - y + 1e-12
        for start, way, size in ((x, dx, width), (y, dy, height)):
            a, b = (-0.5 - start) / way, (size - 0.5 - start) / way
            enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
        for step in range(POINTS_PER_EDGE if enter <= leave else 0):
            share = enter + (leave - enter) * step / (POINTS_PER_EDGE - 1)
            points[count, 0], points[count, 1] = x + share * dx, y + share * dy
            count += 1
    return count


@kernel
def _rims(matrix: Floats, poses: Floats, shapes: Floats, width: int, height: int) -> tuple[Floats, Ints]:
    """The points of all rims, and where each vehicle's end."""
    points = np.empty((len(poses) * (len(BODY) + len(CABIN)) * POINTS_PER_EDGE, 2))
    ends, count, no_shadow = np.zeros(len(poses), np.int64), 0, np.zeros(2)
    for k in range(len(poses)):
        pixels = projected_points(matrix, poses[k], shapes[k], no_shadow)
        for members in (BODY, CABIN):
            count += _trace(points[count:], pixels, convex_hull(pixels, members), width, height)
        ends[k] = count
    return points[:count], ends


@kernel
def _boxes_of(pixels: Floats, ends: Ints, sway: Floats, width: int, height: int) -> Floats:
    boxes = np.empty((len(ends), 4))
    for k in range(len(ends)):
        left, top, right, bottom = np.inf, np.inf, -np.inf, -np.inf
        for at in range(ends[k - 1] if k else 0, ends[k]):
            x = sway[0, 0] * pixels[at, 0] + sway[0, 1] * pixels[at, 1] + sway[0, 2] + 0.5
            y = sway[1, 0] * pixels[at, 0] + sway[1, 1] * pixels[at, 1] + sway[1, 2] + 0.5
            left, top, right, bottom = min(left, x), min(top, y), max(right, x), max(bottom, y)
        boxes[k, 0], boxes[k, 1] = max(left, 0.0), max(top, 0.0)
        boxes[k, 2], boxes[k, 3] = min(right, width) - boxes[k, 0], min(bottom, height) - boxes[k, 1]
    return boxes
