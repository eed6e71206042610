"""A two-wheeler's looks: thin wheels, a narrow body, and one or two people."""

import numpy as np
from numpy.typing import ArrayLike

from trafftrack_ros.arrays import Floats
from trafftrack_ros.simulation.rendering import materials
from trafftrack_ros.simulation.rendering.materials import PAINTS, Material
from trafftrack_ros.simulation.rendering.mesh import Mesh, joined, loft, turned

WHEEL_M = 0.29
CLOTHES = (materials.JACKET, materials.JACKET, materials.TRIM, *((*paint[:3], 0.0) for paint in PAINTS.values()))


def rider_mesh(shape: Floats, motorised: bool, paint: Material, random: np.random.Generator) -> Mesh:
    """In the model frame. Its extents are the shape's length, width and height."""
    front, side, height = shape[0] / 2, shape[1] / 2, shape[2]
    tyre_m, body_m = (0.06, 0.17) if motorised else (0.02, 0.03)
    wheel = turned(WHEEL_M * np.array([0, 1, 1, 0]), tyre_m * np.array([-1, -1, 1, 1]), 12)
    wheel = wheel @ np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])
    parts = [loft(wheel + np.array([way * (front - WHEEL_M), 0, WHEEL_M]), materials.RUBBER) for way in (1, -1)]
    bar = np.array([front - 0.6, 0, 0.62 * height])
    parts += [
        _limb((0.1 - front, 0, 0.68), (front - 0.55, 0, 0.55), body_m, paint),
        _limb((-0.3, 0, 0.35), (0.3, 0, 0.35), 0.9 * body_m, materials.TRIM),
        _limb((front - 0.35, 0, 0.45), bar, 0.8 * body_m, paint),
        _limb(bar - (0, side, 0), bar - (0, -side, 0), 0.025, materials.TRIM),
    ]
    parts += _person(-0.15, height, side, bar, random)
    if motorised and random.random() < 0.3:
        parts += _person(-0.55, 0.97 * height, side, np.array([-0.2, 0, 0.6 * height]), random)
    elif motorised and random.random() < 0.3:
        parts.append(_limb((0.22 - front, 0, 0.8), (0.22 - front, 0, 1.15), 0.19, materials.TRIM))
    return joined(parts)


def _person(seat_m: float, height_m: float, side_m: float, grip: Floats, random: np.random.Generator) -> list[Mesh]:
    coat, trousers, helmet = (CLOTHES[k] for k in random.integers((len(CLOTHES), 3, len(CLOTHES))))
    hip, neck = np.array([seat_m, 0, 0.48 * height_m]), np.array([seat_m + random.uniform(0, 0.2), 0, height_m - 0.27])
    head = turned([0.07, 0.13, 0.11, 0], [0, 0.1, 0.21, 0.27], 8)
    trunk = turned([0.19, 0.23, 0.08], [0, 0, 0], 8) * (0.65, 1, 1)
    trunk += np.array([hip, 0.15 * hip + 0.85 * neck, neck])[:, None]
    parts = [loft(trunk, coat), loft(head + neck, helmet)]
    for left in (np.array([0, 1, 0]), np.array([0, -1, 0])):
        knee = hip + (0.42, 0, -0.08) + 0.65 * side_m * left
        parts += [
            _limb(neck + 0.6 * side_m * left - (0, 0, 0.1), grip + 0.75 * side_m * left, 0.05, coat),
            _limb(hip + 0.1 * left, knee, 0.075, trousers),
            _limb(knee, knee - (0.12, 0, 0.45), 0.06, trousers),
        ]
    return parts


def _limb(start: ArrayLike, end: ArrayLike, radius_m: float, material: Material) -> Mesh:
    """A closed cylinder."""
    axis = np.subtract(end, start)
    first = np.cross(axis, (0.1, 0.9, 0.4))
    across = np.array([first, np.cross(axis, first)])
    frame = np.vstack([across / np.linalg.norm(across, axis=1, keepdims=True), axis])
    return loft(turned(radius_m * np.array([0, 1, 1, 0]), [0, 0, 1, 1], 6) @ frame + start, material)
