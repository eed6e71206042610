"""Fills triangles into a picture with a depth buffer."""

import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, Singles, kernel
from trafftrack_ros.geometry.linear import clamped


@dataclass(frozen=True, eq=False)
class Canvas:
    bgr: Bytes
    nearness: Singles
    """1 / depth of what a pixel shows; 0 for the ground, which hides nothing."""

    def copy(self) -> "Canvas":
        return Canvas(self.bgr.copy(), self.nearness.copy())


@kernel
def fill_triangles(
    bgr: Bytes, nearness: Singles, projected: Floats, triangles: Ints, materials: Floats, light: Floats
) -> None:
    """Draw the triangles that face the camera. A pixel belongs to a triangle if its centre does.

    `projected` holds each point as (u, v, 1) * depth, so triangles that reach behind the camera need no clipping.
    `light` holds for each point the factors on a material's three colours, then what full gloss adds to them.
    """
    height, width = nearness.shape
    edges = np.empty((3, 3))
    for number in range(len(triangles)):
        a, b, c = triangles[number, 0], triangles[number, 1], triangles[number, 2]
        for k in range(3):
            p, q = projected[triangles[number, (k + 1) % 3]], projected[triangles[number, (k + 2) % 3]]
            for axis in range(3):
                edges[k, axis] = p[(axis + 1) % 3] * q[(axis + 2) % 3] - p[(axis + 2) % 3] * q[(axis + 1) % 3]
        volume = edges[0, 0] * projected[a, 0] + edges[0, 1] * projected[a, 1] + edges[0, 2] * projected[a, 2]
        if volume > -1e-9:
            continue
        top, bottom = 0.0, height - 1.0
        if min(projected[a, 2], projected[b, 2], projected[c, 2]) > 0:
            va, vb = projected[a, 1] / projected[a, 2], projected[b, 1] / projected[b, 2]
            vc = projected[c, 1] / projected[c, 2]
            top, bottom = clamped(min(va, vb, vc), top, float(height)), clamped(max(va, vb, vc), -1.0, bottom)
        for row in range(math.ceil(top), math.floor(bottom) + 1):
            first, last = _span(edges, row, width)
            for column in range(first, last + 1):
                wa = (edges[0, 0] * column + edges[0, 1] * row + edges[0, 2]) / volume
                wb = (edges[1, 0] * column + edges[1, 1] * row + edges[1, 2]) / volume
                wc = (edges[2, 0] * column + edges[2, 1] * row + edges[2, 2]) / volume
                near = wa + wb + wc
                if near > nearness[row, column]:
                    nearness[row, column] = near
                    for k in range(3):
                        matt = wa * light[a, k] + wb * light[b, k] + wc * light[c, k]
                        shine = wa * light[a, k + 3] + wb * light[b, k + 3] + wc * light[c, k + 3]
                        value = (matt * materials[number, k] + shine * materials[number, 3]) / near
                        bgr[row, column, k] = min(value + 0.5, 255.0)


@kernel
def _span(edges: Floats, row: int, width: int) -> tuple[int, int]:
    """The first and last column of a row at which all three edge functions are negative."""
    first, last = 0.0, width - 1.0
    for k in range(3):
        slope, rest = edges[k, 0], edges[k, 1] * row + edges[k, 2]
        if slope < 0:
            first = max(first, -rest / slope)
        elif slope > 0:
            last = min(last, -rest / slope)
        elif rest > 0:
            return 0, -1
    return math.ceil(min(first, width) - 1e-6), math.floor(max(last, -1.0) + 1e-6)
