"""Surfaces made of triangles, stretched over rings of points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trafftrack_ros.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Mesh:
    points: Floats
    normals: Floats
    """Of unit length, one a point."""
    triangles: Ints
    """Anticlockwise as seen from outside."""
    materials: Floats
    """One a triangle."""
    parts: tuple[slice, ...]
    """Runs of points that are each nearly convex, so that the hull of their shadows is the part's shadow."""


def loft(rings: Floats, materials: ArrayLike) -> Mesh:
    """The skin over closed rings (levels, n, 3). Materials broadcast to its cells (levels - 1, n, 4).

    Rings run anticlockwise as seen from the last one.
    """
    levels, count, _ = rings.shape
    around, up = np.roll(rings, -1, axis=1) - np.roll(rings, 1, axis=1), np.gradient(rings, axis=0)
    # Where a ring shrinks to a line or a point, the loft's own axis stands in for the normal.
    axis = rings[-1].mean(axis=0) - rings[0].mean(axis=0)
    normals = (np.cross(around, up) + 1e-9 * axis).reshape(-1, 3)
    here = np.arange(levels * count).reshape(levels, count)
    after = np.roll(here, -1, axis=1)
    halves = np.array([[here[:-1], after[:-1], after[1:]], [here[:-1], after[1:], here[1:]]])
    cells = np.broadcast_to(np.asarray(materials, float), (2, levels - 1, count, 4))
    return Mesh(
        rings.reshape(-1, 3),
        normals / np.linalg.norm(normals, axis=1, keepdims=True),
        np.ascontiguousarray(np.moveaxis(halves, 1, -1).reshape(-1, 3)),
        cells.reshape(-1, 4).copy(),
        (slice(0, levels * count),),
    )


def turned(radii_m: ArrayLike, heights_m: ArrayLike, sides: int) -> Floats:
    """The rings of a body of revolution about z."""
    circle = np.outer(np.asarray(radii_m), np.exp(2j * np.pi * np.arange(sides) / sides))
    return np.stack(np.broadcast_arrays(circle.real, circle.imag, np.asarray(heights_m)[:, None]), axis=-1)


def joined(meshes: Sequence[Mesh]) -> Mesh:
    starts = np.cumsum([0, *(len(mesh.points) for mesh in meshes[:-1])]).tolist()
    numbered = list(zip(meshes, starts, strict=True))
    return Mesh(
        np.concatenate([mesh.points for mesh in meshes]),
        np.concatenate([mesh.normals for mesh in meshes]),
        np.concatenate([mesh.triangles + start for mesh, start in numbered]),
        np.concatenate([mesh.materials for mesh in meshes]),
        tuple(slice(part.start + start, part.stop + start) for mesh, start in numbered for part in mesh.parts),
    )
