"""Which parts of the vehicle model a camera sees: hidden-line removal by casting rays at its faces."""

import math

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints, kernel
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.shape import BASIS, EDGES, TRIANGLES, placed, vertices

PIECES_PER_EDGE = 6
SKIN_M = 0.08
"""Faces are not quite flat, so a point counts as hidden only this far behind one."""
_BASIS_BY_LENGTH = np.ascontiguousarray(BASIS.T)


@kernel
def model_vertices(shape: Floats) -> Floats:
    """(axis, vertex) in the model frame."""
    corners = np.zeros((3, len(BASIS)))
    for k in range(len(_BASIS_BY_LENGTH)):
        length_m = shape[k]
        for axis in range(3):
            for vertex in range(len(BASIS)):
                corners[axis, vertex] += _BASIS_BY_LENGTH[k, axis, vertex] * length_m
    return corners


@kernel
def world_vertices(pose: Floats, shape: Floats) -> Floats:
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    model, corners = model_vertices(shape), np.empty((len(BASIS), 3))
    for vertex in range(len(BASIS)):
        corners[vertex, 0] = pose[0] + cos * model[0, vertex] - sin * model[1, vertex]
        corners[vertex, 1] = pose[1] + sin * model[0, vertex] + cos * model[1, vertex]
        corners[vertex, 2] = model[2, vertex]
    return corners


@kernel
def first_hits(corners: Floats, triangles: Ints, eye: Floats, rays: Floats) -> Floats:
    """For each ray from `eye`, the multiple of it that first meets a face from outside; infinite for a miss."""
    hits = np.full(len(rays), np.inf)
    for triangle in triangles:
        ax, ay, az = (
            corners[triangle[0], 0] - eye[0],
            corners[triangle[0], 1] - eye[1],
            corners[triangle[0], 2] - eye[2],
        )
        bx, by, bz = (
            corners[triangle[1], 0] - eye[0],
            corners[triangle[1], 1] - eye[1],
            corners[triangle[1], 2] - eye[2],
        )
        cx, cy, cz = (
            corners[triangle[2], 0] - eye[0],
            corners[triangle[2], 1] - eye[1],
            corners[triangle[2], 2] - eye[2],
        )
        ab = (ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)
        bc = (by * cz - bz * cy, bz * cx - bx * cz, bx * cy - by * cx)
        ca = (cy * az - cz * ay, cz * ax - cx * az, cx * ay - cy * ax)
        volume = ab[0] * cx + ab[1] * cy + ab[2] * cz
        if volume >= 0:
            continue
        for k in range(len(rays)):
            x, y, z = rays[k, 0], rays[k, 1], rays[k, 2]
            u, v = ab[0] * x + ab[1] * y + ab[2] * z, bc[0] * x + bc[1] * y + bc[2] * z
            w = ca[0] * x + ca[1] * y + ca[2] * z
            if u <= 0 and v <= 0 and w <= 0 and u + v + w < 0:
                hits[k] = min(hits[k], volume / (u + v + w))
    return hits


def seen(corners: Floats, eye: Floats, points: Floats) -> Flags:
    """Which points (n, 3) on the surface of the polyhedron with these world `corners` it does not hide itself."""
    rays = points - eye
    return np.asarray((1 - first_hits(corners, TRIANGLES, eye, rays)) * np.linalg.norm(rays, axis=1) < SKIN_M)


def wireframe(camera: Camera, pose: Floats, shape: Floats) -> Floats:
    """The model's visible edges as short pixel segments (n, 2, 2), which follow the lens's distortion."""
    corners = placed(vertices(shape), pose)
    start, end = corners[EDGES[:, 0], None], corners[EDGES[:, 1], None]
    knots = start + np.linspace(0, 1, PIECES_PER_EDGE + 1)[:, None] * (end - start)
    pieces = np.stack([knots[:, :-1], knots[:, 1:]], axis=2).reshape(-1, 2, 3)
    segments = camera.project(pieces[seen(corners, camera.pose.origin, pieces.mean(axis=1))])
    return np.asarray(segments[np.isfinite(segments).all(axis=(1, 2))])
