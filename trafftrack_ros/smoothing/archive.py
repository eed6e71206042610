"""Past frames' evidence, kept small: only the tiles around foreground differ from a shared empty scene."""

from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, lean_kernel
from trafftrack_ros.fitting.evidence import ROAD_GAIN, Evidence
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.tracking.detected.boxes import Boxes

TILE_PX, MARGIN_PX = 8, 4
EMPTY_SCENE_S = 2.0


@lean_kernel
def _copy_row(source: Bytes, target: Bytes) -> None:
    """As much as both hold. A loop of known length compiles to plain moves."""
    if len(source) == len(target) == TILE_PX:
        for x in range(TILE_PX):
            target[x] = source[x]
    else:
        for x in range(min(len(source), len(target))):
            target[x] = source[x]


@lean_kernel
def _cut(plane: Bytes, corners: Ints, tiles: Bytes) -> None:
    for k in range(len(corners)):
        top, left = corners[k, 0], corners[k, 1]
        for y in range(min(TILE_PX, len(plane) - top)):
            _copy_row(plane[top + y, left : left + TILE_PX], tiles[k, y])


@lean_kernel
def _paste(plane: Bytes, corners: Ints, tiles: Bytes) -> None:
    for k in range(len(corners)):
        top, left = corners[k, 0], corners[k, 1]
        for y in range(min(TILE_PX, len(plane) - top)):
            _copy_row(tiles[k, y], plane[top + y, left : left + TILE_PX])


@dataclass(frozen=True, eq=False)
class Packed:
    time_s: float
    view: Camera
    cast: Floats
    empty_scene: Bytes
    """The background, and the body's gain where there is no vehicle."""
    corners: Ints
    tiles: Bytes
    """Of grey, body and shade. The background needs none: it changes slowly, and under vehicles not at all."""
    size_bytes: int
    boxes: Boxes | None

    def unpacked(self) -> Evidence:
        background, road = self.empty_scene
        grey, body, shade = background.copy(), road.copy(), np.full(road.shape, ROAD_GAIN, np.int8).view(np.uint8)
        for plane, tiles in zip((grey, body, shade), self.tiles, strict=True):
            _paste(plane, self.corners, tiles)
        return Evidence(self.time_s, self.view, self.cast, grey, background, body.view(np.int8), shade.view(np.int8))


class Packer:
    def __init__(self) -> None:
        self._empty_scene = np.empty(0, np.uint8)
        self._empty_s = -np.inf

    def __call__(self, e: Evidence, boxes: Boxes | None = None) -> Packed:
        size_bytes = 0
        if abs(e.time_s - self._empty_s) > EMPTY_SCENE_S:
            road = np.minimum(e.body, np.int8(ROAD_GAIN)).view(np.uint8)
            self._empty_scene, self._empty_s = np.stack([e.background, road]), e.time_s
            size_bytes = self._empty_scene.nbytes
        solid = cv2.erode((e.body[::2, ::2] > 0).view(np.uint8), np.ones((2, 2), np.uint8))
        # Anchored so that each tile's first pixel tells of the tile and of a margin on every side of it.
        reach = np.ones((TILE_PX // 2 + 2 * MARGIN_PX // 2,) * 2, np.uint8)
        near = cv2.dilate(solid, reach, anchor=(MARGIN_PX // 2, MARGIN_PX // 2))[:: TILE_PX // 2, :: TILE_PX // 2]
        corners = np.ascontiguousarray(np.argwhere(near) * TILE_PX)
        tiles = np.empty((3, len(corners), TILE_PX, TILE_PX), np.uint8)
        for plane, out in zip((e.grey, e.body, e.shade), tiles, strict=True):
            _cut(plane.view(np.uint8), corners, out)
        return Packed(
            e.time_s,
            e.view,
            e.cast,
            self._empty_scene,
            corners,
            tiles,
            size_bytes + tiles.nbytes + corners.nbytes,
            boxes,
        )
