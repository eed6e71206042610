"""Where in the picture each vehicle is, and how much of it is seen."""

from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Floats, Singles
from trafftrack_ros.geometry.camera import NEAR_M, Camera
from trafftrack_ros.simulation.rendering.mesh import Mesh
from trafftrack_ros.simulation.rendering.raster import fill_triangles

SAMPLES = 64
"""A side of the grid of rays that is cast at a vehicle."""


def _bounds(points: Floats) -> Floats:
    """The lowest and the highest of each column. NumPy is many times quicker along rows."""
    rows = np.ascontiguousarray(points.T)
    return np.array([rows.min(axis=1, initial=np.inf), rows.max(axis=1, initial=-np.inf)])


class Solid:
    """A mesh at its place, in the camera's optical frame."""

    def __init__(self, camera: Camera, mesh: Mesh, points: Floats) -> None:
        self.mesh = mesh
        self.optical = (points - camera.pose.origin) @ camera.pose.rotation
        ahead = self.optical[self.optical[:, 2] > NEAR_M]
        self.rays = ahead[:, :2] / ahead[:, 2:]
        self.low, self.high = _bounds(self.rays)
        self._box = (*self.low.tolist(), *self.high.tolist())

    def may_hide(self, other: "Solid") -> bool:
        ours, theirs = self._box, other._box
        return ours[0] < theirs[2] and ours[1] < theirs[3] and theirs[0] < ours[2] and theirs[1] < ours[3]

    def nearness(self, low: Floats, step: Floats) -> Singles:
        """1 / depth of its surface along a grid of rays; 0 where they miss."""
        depth = self.optical[:, 2:]
        projected = np.hstack([(self.optical[:, :2] - low * depth) / step, depth])
        nearness, unused = np.zeros((SAMPLES, SAMPLES), np.float32), np.zeros((SAMPLES, SAMPLES, 3), np.uint8)
        fill_triangles(unused, nearness, projected, self.mesh.triangles, self.mesh.materials, np.zeros((len(depth), 6)))
        return nearness


def sighting(camera: Camera, sway_px: Floats, solid: Solid, others: Sequence[Solid]) -> tuple[Floats, float]:
    """The box of the whole outline, cut at the border, and the share of the outline that is in the picture and clear.

    Boxes count from the top left corner of the picture, half a pixel before the first pixel's centre.
    """
    size, to_corner = np.array([camera.lens.width, camera.lens.height]), sway_px + 0.5
    whole = _bounds(camera.lens.to_pixels(solid.rays) + to_corner)
    cut = whole.clip(0, size)
    if (cut[1] <= cut[0]).any():
        return np.zeros(4), 0.0
    box = np.concatenate([cut[0], cut[1] - cut[0]])
    hiders = [other for other in others if other is not solid and other.may_hide(solid)]
    if not hiders and (cut == whole).all():
        return box, 1.0

    step = (solid.high - solid.low) / SAMPLES
    low = solid.low + step / 2
    own = solid.nearness(low, step)
    rows, columns = np.nonzero(own)
    pixels = camera.lens.to_pixels(low + step * np.column_stack([columns, rows])) + to_corner
    seen = ((pixels >= 0) & (pixels <= size)).all(axis=1)
    for other in hiders:
        seen &= (other.nearness(low, step) < own)[rows, columns]
    return box, float(seen.sum() / max(len(rows), 1))
