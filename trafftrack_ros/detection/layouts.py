"""How the detectors of the YOLO family take a picture, and how they lay out what they find."""

from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Singles
from trafftrack_ros.detection.labels import COCO_CLASSES
from trafftrack_ros.detection.suppression import LOWEST_SCORE

STRIDES = (8, 16, 32), (8, 16, 32, 64), (4, 8, 16, 32)
LARGEST_LOG_SIZE = 8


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
    decoded: bool
    """Most exports leave the boxes relative to their cells, with the logarithm of their sizes."""

    @staticmethod
    def planes(bgr: Bytes) -> Singles:
        return np.ascontiguousarray(bgr.transpose(2, 0, 1), np.float32)

    def found(self, output: Floats, lowest: float) -> tuple[Floats, Floats]:
        """Middles and sizes in the model's pixels, and the scores of each class."""
        rows = output[:, 4] >= lowest
        boxes, (cells, strides) = output[rows, :4].astype(float), np.hsplit(self.grid[rows], [2])
        if not self.decoded:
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


def layout_of(height: int, width: int, output: Singles, named: int = 0) -> Yolox | Ultralytics | None:
    """From the size of the input, the output for any picture, and the number of classes that have names."""
    if output.ndim != 3 or len(output) != 1:
        return None
    (rows,) = output
    count, length = rows.shape
    boxed_classes = 4 + (named or COCO_CLASSES)  # Rows so long are a turned YOLOv8's, and not YOLOX's.
    if length > 5 and length != boxed_classes and (grid := grid_of(height, width, count)) is not None:
        # YOLOv6 looks the same but takes other pictures. It has a thing in every cell.
        if (rows[:, 4] == 1).all() or not _are_shares(rows[:, 4:]):
            return None
        far_side = np.median(rows[:, 0]) > width / 4
        sized = (rows[rows[:, 4] >= LOWEST_SCORE, 2:4] > LARGEST_LOG_SIZE).any()
        return Yolox(grid, length - 5, bool(far_side or sized))
    if count == boxed_classes or (4 < count < length and grid_of(height, width, length) is not None):
        # Masks' coefficients follow the named classes.
        return Ultralytics((width, height), count - 4) if _are_shares(rows[4:][: named or None]) else None
    return None


def _are_shares(scores: Singles) -> bool:
    return scores.size > 0 and bool(scores.min() > -0.01 and scores.max() < 1.01)
