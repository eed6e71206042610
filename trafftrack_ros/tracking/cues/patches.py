"""Small, textured pieces of a key frame, each with its place on the model's surface."""

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, Record, SignedBytes, kernel, lean_kernel
from trafftrack_ros.fitting.occlusion import HIDDEN
from trafftrack_ros.geometry.linear import clamped
from trafftrack_ros.geometry.vehicle.outline import Outline, on_vehicle
from trafftrack_ros.geometry.vehicle.shape import TRIANGLES
from trafftrack_ros.geometry.vehicle.wireframe import first_hits
from trafftrack_ros.tracking.cues.probes import inside

RADIUS = 3
SIDE = 2 * RADIUS + 1
CELLS = 5
LEVEL, GRADIENT_X, GRADIENT_Y, MASK = range(4)
WEAKEST_GRADIENT = 3.0
ROAD_LIKE, RIM_PX, EDGE_LEVELS, SAME_LEVELS = -30, 2, 14, 7
PATCHES = np.dtype(
    [
        ("count", int),
        ("level", int),  # Of the pyramid.
        ("key_s", float),
        ("key_fill", float),
        ("tried", int),  # How many were in view at the latest search,
        ("found", int),  # and how many of those it found.
        ("places", float, (CELLS**2, 4)),  # x, y, z in the world, and depth.
        ("pixels", np.float32, (CELLS**2, SIDE * SIDE, 4)),  # Level, gradient, and 1 where the pixel shows the vehicle.
    ],
    align=True,
)


@lean_kernel
def _shows_vehicle(grey: Bytes, background: Bytes, body: SignedBytes, claims: Bytes, x: int, y: int) -> bool:
    """A mast or a leaf before a vehicle counts as foreground, and would hold it fast. So a pixel is left out where
    the background has an edge and shows beside it."""
    if body[y, x] <= ROAD_LIKE or claims[y, x] & HIDDEN:
        return False
    for dx, dy in ((RIM_PX, 0), (0, RIM_PX)):
        if abs(float(background[y + dy, x + dx]) - background[y - dy, x - dx]) > EDGE_LEVELS:
            for at in ((y - dy, x - dx), (y + dy, x + dx)):
                if body[at] <= ROAD_LIKE or abs(float(grey[at]) - background[at]) < SAME_LEVELS:
                    return False
    return True


@kernel
def _textured_spots(
    picture: Bytes,
    scale: int,
    outline: Outline,
    grey: Bytes,
    background: Bytes,
    body: SignedBytes,
    claims: Bytes,
    window: Ints,
) -> Ints:
    """In each cell of a grid over the vehicle, the pixel of this pyramid level with the strongest gradient."""
    box, margin = outline.boxes[0], RADIUS + 2
    x0, y0, x1, y1 = float(window[0]), float(window[1]), float(window[2]), float(window[3])
    left, top = int(clamped(box[0], x0, x1) / scale) + 1, int(clamped(box[1], y0, y1) / scale) + 1
    width, height = int(clamped(box[2], x0, x1) / scale) - left, int(clamped(box[3], y0, y1) / scale) - top
    columns, rows = min(max(width // 4, 1), CELLS), min(max(height // 4, 1), CELLS)
    spots, count = np.empty((rows * columns, 2), np.int64), 0
    for row in range(rows):
        for column in range(columns):
            best = (2 * WEAKEST_GRADIENT) ** 2
            spots[count, 0] = -1
            for y in range(top + height * row // rows + 1, top + height * (row + 1) // rows, 2):
                for x in range(left + width * column // columns + 1, left + width * (column + 1) // columns, 2):
                    if inside(window, float(x * scale), float(y * scale), float(margin * scale)):
                        gx, gy = (
                            float(picture[y, x + 1]) - picture[y, x - 1],
                            float(picture[y + 1, x]) - picture[y - 1, x],
                        )
                        strength = gx * gx + gy * gy
                        column_px, row_px = x * scale, y * scale
                        usable = strength > best and _shows_vehicle(grey, background, body, claims, column_px, row_px)
                        if usable and on_vehicle(outline, float(column_px), float(row_px)):
                            best, spots[count, 0], spots[count, 1] = strength, x, y
            count += spots[count, 0] >= 0
    return spots[:count]


@kernel
def cut_patches(
    patches: Record,
    picture: Bytes,
    outline: Outline,
    corners: Floats,
    eye: Floats,
    ray_from_pixel: Floats,
    grey: Bytes,
    background: Bytes,
    body: SignedBytes,
    claims: Bytes,
    window: Ints,
) -> None:
    scale = 1 << patches.level
    spots = _textured_spots(picture, scale, outline, grey, background, body, claims, window)
    rays = np.empty((len(spots), 3))
    for k in range(len(spots)):
        for axis in range(3):
            by = ray_from_pixel[axis]
            rays[k, axis] = (by[0] * spots[k, 0] + by[1] * spots[k, 1]) * scale + by[2]
    depths = first_hits(corners, TRIANGLES, eye, rays)
    places, pixels, count = patches.places, patches.pixels, 0
    for k in range(len(spots)):
        if depths[k] == np.inf:
            continue
        for axis in range(3):
            places[count, axis] = eye[axis] + depths[k] * rays[k, axis]
        places[count, 3] = depths[k]
        for at in range(SIDE * SIDE):
            x, y, pixel = spots[k, 0] + at % SIDE - RADIUS, spots[k, 1] + at // SIDE - RADIUS, pixels[count, at]
            pixel[LEVEL] = picture[y, x]
            pixel[MASK] = _shows_vehicle(grey, background, body, claims, x * scale, y * scale)
            pixel[GRADIENT_X] = (float(picture[y, x + 1]) - picture[y, x - 1]) / 2
            pixel[GRADIENT_Y] = (float(picture[y + 1, x]) - picture[y - 1, x]) / 2
        count += 1
    patches.count = count
