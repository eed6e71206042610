"""How the detectors of the YOLO family take a picture, and how they lay out what they find."""

from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Singles

STRIDES = (8, 16, 32), (8, 16, 32, 64), (4, 8, 16, 32)


def grid_of(height: int, width: int, count: int) -> Floats | None:
    """The column, row and stride of each of `count` cells, if some usual strides give so many."""
    for strides in STRIDES:
        if sum((height // stride) * (width // stride) for stride in strides) == count:
            cells = [(x, y, s) for s in strides for y in range(height // s) for x in range(width // s)]
            return np.array(cells, float)
    return None


@dataclass(frozen=True, eq=False)
class Yolox:
    """BGR from 0 to 255 in. A row for each cell out: the box, whether there is a thing, and its classes."""

    grid: Floats
    class_count: int

    @staticmethod
    def planes(bgr: Bytes) -> Singles:
        return np.ascontiguousarray(bgr.transpose(2, 0, 1), np.float32)

    def found(self, output: Floats, lowest: float) -> tuple[Floats, Floats]:
        """Middles and sizes in the model's pixels, and the scores of each class."""
        rows = output[:, 4] >= lowest
        boxes, (cells, strides) = output[rows, :4].astype(float), np.hsplit(self.grid[rows], [2])
        # Most exports leave the boxes relative to their cells. Those that do not reach the picture's far side.
        if output[:, 0].max() < (self.grid[:, 0] * self.grid[:, 2]).max() / 2:
            boxes = np.hstack([boxes[:, :2] + cells, np.exp(boxes[:, 2:].clip(max=10))]) * strides
        return boxes, output[rows, 4:5] * output[rows, 5:]


@dataclass(frozen=True, eq=False)
class Ultralytics:
    """YOLOv8 and YOLO11: RGB from 0 to 1 in. A column for each cell out: the box, and its classes."""

    size_px: tuple[int, int]
    class_count: int

    @staticmethod
    def planes(bgr: Bytes) -> Singles:
        return np.ascontiguousarray(bgr.transpose(2, 0, 1)[::-1], np.float32) / np.float32(255)

    def found(self, output: Floats, lowest: float) -> tuple[Floats, Floats]:
        columns = output[4:].max(axis=0) >= lowest
        # Some exports give shares of the picture.
        scale = np.tile(self.size_px, 2) if output[:2].max() < 2 else 1.0
        return output[:4, columns].T.astype(float) * scale, output[4:, columns].T


def layout_of(height: int, width: int, shape: tuple[int, ...]) -> Yolox | Ultralytics | None:
    """From the size of the input and the shape of the output."""
    if len(shape) != 3 or shape[0] != 1:
        return None
    if shape[2] > 5 and (grid := grid_of(height, width, shape[1])) is not None:
        return Yolox(grid, shape[2] - 5)
    if shape[1] > 4 and grid_of(height, width, shape[2]) is not None:
        return Ultralytics((width, height), shape[1] - 4)
    return None
