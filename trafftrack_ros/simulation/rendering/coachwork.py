"""A vehicle's looks, from its 12 lengths.

The surface is rounded and built apart from the tracker's polyhedron, so that the model never fits a picture exactly.
"""

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.vehicle import shape as lengths
from trafftrack_ros.simulation.rendering import materials
from trafftrack_ros.simulation.rendering.materials import Material
from trafftrack_ros.simulation.rendering.mesh import Mesh, joined, loft, turned

PILLAR_M = 0.1
CAB_M = 1.3
"""How far behind its windscreen a van or lorry has windows."""
BUS_WINDOWS = 7


def vehicle_mesh(shape: Floats, vehicle_class: str, paint: Material, glass: Material = materials.GLASS) -> Mesh:
    """In the model frame. Its extents are the shape's length, width and height."""
    return joined([_body(shape, paint), _cabin(shape, vehicle_class, paint, glass), *_wheels(shape, vehicle_class)])


def _both_sides(x: Floats, y: Floats, z: Floats) -> Floats:
    """Rings from their left halves (levels, n), which run from front to rear."""
    left = np.stack(np.broadcast_arrays(x, y, z), axis=-1)
    return np.concatenate([left, left[:, ::-1] * (1, -1, 1)], axis=1)


def _mirrored(cells: Floats) -> Floats:
    """Materials for whole rings, from those across the front, along the left side and across the rear."""
    return np.concatenate([cells[:, 1:], cells[:, -2::-1]], axis=1)


def _waist(shape: Floats, x: Floats) -> Floats:
    """The height of the body's upper rim."""
    front, bonnet = shape[lengths.LENGTH] / 2, shape[lengths.BONNET]
    nose, cowl, tail = shape[[lengths.NOSE, lengths.COWL, lengths.TAIL]]
    return np.interp(x, [-front, front - bonnet, front - 0.3 * bonnet, front], [tail, cowl, (nose + cowl) / 2, nose])


def _body(shape: Floats, paint: Material) -> Mesh:
    front, side = shape[lengths.LENGTH] / 2, shape[lengths.WIDTH] / 2
    bonnet, clearance = shape[[lengths.BONNET, lengths.CLEARANCE]]
    corner = min(0.08 + 0.25 * bonnet, 0.45 * side)
    inset = corner * np.array([0, 0.08, 0.4, 1.2])
    across = np.array([0.3 * side, 0.52 * side, side - 0.3 * corner, side])
    flank = np.linspace(min(front - bonnet, front - 2 * corner), 2 * corner - front, 4)
    x = np.concatenate([front - inset, flank, inset[::-1] - front])
    y = np.concatenate([across, np.full(4, side), across[::-1]])
    # Each level: its share of the way up to the waist, how far it is drawn in at the ends, and its share of the width.
    up = np.array([0, 0.16, 0.4, 0.64, 0.86, 0.98, 1])[:, None]
    long = 1 - (0.03 + 0.08 * bonnet) / front * np.array([0.6, 0, 0, 0, 0.25, 0.75, 1])[:, None]
    wide = np.array([0.96, 1, 1, 1, 0.98, 0.92, 0])[:, None]
    cells = np.full((6, len(x) + 1, 4), paint, float)
    cells[0] = materials.TRIM
    cells[1, 0] = cells[2, -1] = materials.PLATE
    cells[3, :2] = cells[1, 1] = materials.TRIM
    cells[3, 2:4] = materials.HEAD_LAMP
    cells[3, -4:-2] = materials.TAIL_LAMP
    return loft(_both_sides(x * long, y * wide, clearance + up * (_waist(shape, x) - clearance)), _mirrored(cells))


def _cabin(shape: Floats, vehicle_class: str, paint: Material, glass: Material) -> Mesh:
    length, width, height, *_, bonnet, windscreen, rear_window, boot, roof_width = shape
    base_front, base_rear = length / 2 - bonnet, -length / 2 + 0.03 + 0.18 * bonnet + boot
    roof_front = base_front - windscreen
    roof_rear = min(base_rear + rear_window, roof_front - 0.3)
    # Pillars are given as shares of the cabin's length, from its front.
    pillar = PILLAR_M / (base_front - base_rear)
    goods = vehicle_class in ("van", "truck")
    posts = np.linspace(0, 1, BUS_WINDOWS + 1)[1:-1] if vehicle_class == "bus" else np.array([0.5])
    posts = np.array([min(CAB_M / PILLAR_M * pillar, 0.5)]) if goods else posts
    share = np.array([0, 0.3 * pillar, 1.3 * pillar, *(posts[:, None] + (0, pillar)).ravel(), 1 - 2 * pillar])
    share = np.append(share, [1 - 0.3 * pillar, 1])
    narrow = np.array([0.84, 0.97, *np.ones(len(share) - 5), 0.98, 0.9, 0.74])

    sill, lintel = {"bus": (0.1, 0.72), "truck": (0.05, 0.55), "van": (0.05, 0.7)}.get(vehicle_class, (0.08, 0.9))
    up = np.array([0, sill, lintel, 1, 1, 1])[:, None]
    base_x = base_front + share * (base_rear - base_front)
    roof_x = roof_front + share * (roof_rear - roof_front)
    base_y, base_z = 0.46 * width, _waist(shape, base_x) - 0.05
    x = base_x + up * (roof_x - base_x)
    y = (base_y + up * (min(roof_width, 0.96 * width) / 2 - base_y)) * narrow
    z = base_z + up * (height - 0.06 - base_z)
    x[4:] += 0.2 * (share - 0.5)
    y[4], y[5], z[4], z[5] = 0.7 * y[4], 0, height - 0.015, height

    cells = np.full((5, len(share) + 1, 4), paint, float)
    cells[1, [0, -1]] = cells[1, 3:-3:2] = glass
    if goods:
        cells[1, 4:] = paint
    if vehicle_class == "truck":
        cells[:, 4], cells[:, 5:] = materials.TRIM, materials.CARGO
    if vehicle_class == "bus":
        cells[3:] = materials.CARGO
    return loft(_both_sides(x, y, z), _mirrored(cells))


def _wheels(shape: Floats, vehicle_class: str) -> list[Mesh]:
    length, side = shape[lengths.LENGTH], shape[lengths.WIDTH] / 2
    radius = {"truck": 0.48, "bus": 0.5, "van": 0.36}.get(vehicle_class, 0.2 + 0.5 * shape[lengths.CLEARANCE])
    # The face stands a few millimetres proud of the flank, which has no wheel arches.
    rings = turned(radius * np.array([0, 1, 1, 0.62, 0]), [-0.22, -0.22, 0.004, 0.004, 0.004], 12)
    skin = np.array([materials.RUBBER] * 3 + [materials.METAL])[:, None]
    return [
        loft(rings @ np.array([[1, 0, 0], [0, 0, -sign], [0, sign, 0]]) + (axle * length, sign * side, radius), skin)
        for axle in (0.31, -0.3)
        for sign in (1, -1)
    ]
