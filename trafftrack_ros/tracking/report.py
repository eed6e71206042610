"""From a filter's estimate to the vehicle that users see."""

import numpy as np

from trafftrack_ros.arrays import Floats, kernel
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.outline import VERTICES, outline_of

Box = tuple[float, float, float, float]
NO_SHADOW = np.zeros(2)
POINTS_PER_EDGE = 6


@kernel
def _rim(matrix: Floats, pose: Floats, shape: Floats, width: int, height: int, no_shadow: Floats) -> Floats:
    """Points along the outline's edges, as far as those run near the picture."""
    outline = outline_of(matrix, pose, shape, no_shadow)
    points, count = np.empty((2 * VERTICES * POINTS_PER_EDGE, 2)), 0
    for part in range(2):
        polygon = outline.polygons[part, : outline.counts[part]]
        for k in range(len(polygon)):
            start, way, enter, leave = polygon[k - 1], polygon[k] - polygon[k - 1] + 1e-12, 0.0, 1.0
            for axis, size in enumerate((width, height)):
                a, b = (-0.5 - start[axis]) / way[axis], (size - 0.5 - start[axis]) / way[axis]
                enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
            for step in range(POINTS_PER_EDGE if enter <= leave else 0):
                share = enter + (leave - enter) * step / (POINTS_PER_EDGE - 1)
                points[count, 0], points[count, 1] = start[0] + share * way[0], start[1] + share * way[1]
                count += 1
    return points[:count]


def box_px(view: Camera, camera: Camera, sway: Floats, pose: Floats, shape: Floats) -> Box | None:
    """The box of the outline's part within the input picture, or None if there is none."""
    working, lens = view.lens, camera.lens
    rim = _rim(view.matrix, pose, shape, working.width, working.height, NO_SHADOW)
    if not len(rim):
        return None
    pixels = lens.to_pixels((rim - (working.cx, working.cy)) / working.fx) @ sway[:, :2].T + sway[:, 2] + 0.5
    left, top = np.maximum(pixels.min(axis=0), 0).tolist()
    right, bottom = np.minimum(pixels.max(axis=0), (lens.width, lens.height)).tolist()
    return (left, top, right - left, bottom - top) if right - left >= 1 and bottom - top >= 1 else None
