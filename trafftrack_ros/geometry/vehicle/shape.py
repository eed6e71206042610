"""The polyhedral vehicle of Koller, Daniilidis and Nagel 1993: 12 lengths give every vertex, linearly.

The model frame has x forward, y left and z up, from the middle of the footprint.
docs/internals/method.md draws the lengths.
"""

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints

PARAMETERS = (
    "length",
    "width",
    "height",
    "clearance",
    "nose_height",
    "cowl_height",
    "tail_height",
    "bonnet_length",
    "windscreen_length",
    "rear_window_length",
    "boot_length",
    "roof_width",
)
SHAPE_SIZE = len(PARAMETERS)
LENGTH, WIDTH, HEIGHT, CLEARANCE, NOSE, COWL, TAIL, BONNET, WINDSCREEN, REAR_WINDOW, BOOT, ROOF_WIDTH = range(
    SHAPE_SIZE
)


def _left_vertices() -> dict[str, tuple[Floats, Floats, Floats]]:
    length, width, height, clearance, nose, cowl, tail, bonnet, windscreen, window, boot, roof = np.eye(SHAPE_SIZE)
    front, rear, side = length / 2, -length / 2, width / 2
    # Corners are cut in proportion to the bonnet, so that cars come out rounded and buses square.
    front_corner, rear_corner = front - 0.35 * bonnet, rear + 0.22 * bonnet
    roof_front, roof_rear = front - bonnet - windscreen, rear_corner + boot + window
    eaves = height - 0.09 * windscreen
    return {
        "chin": (front, side - 0.28 * bonnet, clearance),
        "front_sill": (front_corner, side, clearance),
        "rear_sill": (rear_corner, side, clearance),
        "rear_bumper": (rear, side - 0.18 * bonnet, clearance),
        "nose": (front - 0.08 * bonnet, side - 0.32 * bonnet, nose),
        "front_wing": (front_corner, side, 0.7 * nose + 0.3 * cowl),
        "cowl": (front - bonnet, side - 0.07 * bonnet, cowl),
        "deck": (rear_corner + boot, side - 0.08 * bonnet, tail),
        "rear_wing": (rear_corner, side, 0.75 * tail),
        "tail": (rear + 0.10 * bonnet, side - 0.24 * bonnet, tail),
        "roof_front": (roof_front, roof / 2, eaves),
        "roof_rear": (roof_rear, roof / 2, eaves),
        # The rest belong to no face: they only complete the outline.
        "crown": ((roof_front + roof_rear) / 2, roof / 3, height),
        "front_tyre": (0.33 * length, 0.48 * width, 0 * height),
        "rear_tyre": (-0.31 * length, 0.48 * width, 0 * height),
        # Light reaches in under the bumpers, so the dark ground ends short of them.
        "chin_ground": (0.465 * length, side - 0.30 * bonnet, 0 * height),
        "front_ground": (front_corner - 0.02 * length, 0.47 * width, 0 * height),
        "rear_ground": (rear_corner + 0.02 * length, 0.47 * width, 0 * height),
        "bumper_ground": (-0.465 * length, side - 0.22 * bonnet, 0 * height),
        # The dark patch bulges along the sides, where the vehicle shuts out the most sky.
        "front_halo": (0.2 * length, 0.54 * width, 0 * height),
        "rear_halo": (-0.2 * length, 0.54 * width, 0 * height),
    }


_LEFT = _left_vertices()
_NAMES = [*_LEFT, *(f"{name}'" for name in _LEFT)]
_left_basis = np.array(list(_LEFT.values()))
BASIS: Floats = np.concatenate([_left_basis, _left_basis * np.array([1, -1, 1])[:, None]])
"""(vertex, axis, parameter): the vertices are BASIS @ shape."""


def _numbers(names: str) -> list[int]:
    """A name with a prime is the vertex's twin on the right side."""
    return [_NAMES.index(name) for name in names.split()]


def _mirrored(numbers: list[int]) -> list[int]:
    return [(number + len(_LEFT)) % len(_NAMES) for number in reversed(numbers)]


def _both_sides(names: str) -> Ints:
    return np.array(_numbers(names) + _mirrored(_numbers(names)))


_SIDE_FACES = [
    _numbers("chin front_sill front_wing nose"),
    _numbers("front_sill rear_sill rear_wing deck cowl front_wing"),
    _numbers("rear_sill rear_bumper tail rear_wing"),
    _numbers("rear_wing tail deck"),
    _numbers("cowl deck roof_rear roof_front"),
]
_CROSS_FACES = ["chin nose", "nose front_wing cowl", "cowl roof_front", "roof_front roof_rear", "roof_rear deck"]
_CROSS_FACES += ["deck tail", "tail rear_bumper", "rear_bumper rear_sill front_sill chin"]
FACES = [*_SIDE_FACES, *map(_mirrored, _SIDE_FACES), *(_both_sides(names).tolist() for names in _CROSS_FACES)]
"""Vertex numbers, anticlockwise as seen from outside."""

TRIANGLES: Ints = np.array([(face[0], face[k], face[k + 1]) for face in FACES for k in range(1, len(face) - 1)])
EDGES: Ints = np.array(
    sorted({(a, b) for face in FACES for a, b in zip(face, np.roll(face, -1), strict=True) if a < b})
)

_COACHWORK = "chin front_sill rear_sill rear_bumper nose front_wing cowl deck rear_wing tail"
_GROUND = "chin_ground front_ground rear_ground bumper_ground front_halo rear_halo"
BODY = _both_sides(f"{_COACHWORK} front_tyre rear_tyre")
CABIN = _both_sides("cowl deck roof_front roof_rear crown")
"""The vehicle's outline in an image is the union of the convex hulls of these two sets of vertices."""

DARK_BODY = _both_sides(f"{_COACHWORK} {_GROUND}")
"""The body with the ground under it, which is dark in any weather and cannot be told from tyres and bumpers."""
ON_GROUND: Flags = np.asarray(~BASIS[:, 2].any(axis=1))

WINDOW_EDGES: Ints = np.array(
    [
        _numbers(pair)
        for pair in (
            *("cowl cowl'", "roof_front roof_front'", "roof_rear roof_rear'", "deck deck'"),
            *("cowl deck", "cowl' deck'", "roof_front roof_rear", "roof_front' roof_rear'"),
            *("cowl roof_front", "cowl' roof_front'", "deck roof_rear", "deck' roof_rear'"),
        )
    ]
)
"""Where glass meets paint: the inner edges that real vehicles show."""


def vertices(shape: Floats) -> Floats:
    """(vertex, 3) in the model frame."""
    return BASIS @ shape


def placed(points: Floats, pose: Floats) -> Floats:
    """Model-frame points (..., 3) in the world, for a pose that starts with x, y, yaw."""
    cos, sin = np.cos(pose[2]), np.sin(pose[2])
    return points @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) + (pose[0], pose[1], 0)


def footprint(pose: Floats, shape: Floats) -> Floats:
    """The four corners (4, 2) on the road, anticlockwise from the front left."""
    corners = np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]]) * shape[:3] / 2
    return placed(corners, pose)[:, :2]
