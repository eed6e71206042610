"""The input and output layouts of the YOLO and RT-DETR families of detectors."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Singles
from trafftrack_ros.detection.labels import COCO_CLASSES
from trafftrack_ros.detection.suppression import LOWEST_SCORE

STRIDES = (8, 16, 32), (8, 16, 32, 64), (4, 8, 16, 32)
LARGEST_LOG_SIZE = 8
LARGEST_SHARE = 2
"""If all coordinates stay under this, they are normalized to the image size."""
ANCHORS = 3
"""YOLOv5 and YOLOv7 have this many rows for each grid cell."""
FEW_ROWS = 10


def grid_of(height: int, width: int, count: float) -> Floats | None:
    """Return the column, row and stride of each of `count` grid cells, or None if no usual strides give that many."""
    for strides in STRIDES:
        if sum((height // stride) * (width // stride) for stride in strides) == count:
            cells = [(x, y, s) for s in strides for y in range(height // s) for x in range(width // s)]
            return np.array(cells, float)
    return None


@dataclass(frozen=True, eq=False)
class Yolox:
    """YOLOX takes BGR from 0 to 255. It gives a row for each cell: the box, the objectness and the class scores."""

    grid: Floats
    class_count: int
    decoded: bool
    """False for most exports, whose boxes are relative to their cells and have logarithmic sizes."""
    stretched: ClassVar[bool] = False

    @staticmethod
    def planes(bgr: Bytes) -> Singles:
        return np.ascontiguousarray(bgr.transpose(2, 0, 1), np.float32)

    def found(self, output: Floats, lowest: float, classes: int) -> tuple[Floats, Floats]:
        """Return the boxes' corners in the model's pixels, and their scores for each class."""
        rows = output[:, 4] >= lowest
        boxes, (cells, strides) = output[rows, :4].astype(float), np.hsplit(self.grid[rows], [2])
        if not self.decoded:
            boxes = np.hstack([boxes[:, :2] + cells, np.exp(boxes[:, 2:].clip(max=10))]) * strides
        return _corners(boxes), output[rows, 4:5] * output[rows, 5:]


@dataclass(frozen=True, eq=False)
class Ultralytics:
    """YOLOv8 and YOLO11 take RGB from 0 to 1. They give a column for each cell: the box and the class scores."""

    size_px: tuple[int, int]
    class_count: int
    stretched: ClassVar[bool] = False

    @staticmethod
    def planes(bgr: Bytes) -> Singles:
        return np.ascontiguousarray(bgr.transpose(2, 0, 1)[::-1], np.float32) / np.float32(255)

    def found(self, output: Floats, lowest: float, classes: int) -> tuple[Floats, Floats]:
        columns = output[4:].max(axis=0) >= lowest
        # Some exports give normalized coordinates.
        scale = np.tile(self.size_px, 2) if _are_box_shares(output[:2]) else 1.0
        return _corners(output[:4, columns].T.astype(float) * scale), output[4:, columns].T


@dataclass(frozen=True, eq=False)
class EndToEnd:
    """Takes RGB from 0 to 1, and gives a row for each of the best boxes: the box, its score and its class number.

    YOLOv10, YOLO26 and Ultralytics' exports with `nms=True` give corners in pixels. Ultralytics' RT-DETR gives
    normalized centres and sizes, and its earlier exports have a score for each class in place of the last two numbers.
    """

    size_px: tuple[int, int]
    class_count: int
    """Zero if each row holds a class number instead of a score for each class."""
    stretched: bool
    """RT-DETR is trained on images that are stretched to its size, and not padded."""

    planes = staticmethod(Ultralytics.planes)

    def found(self, output: Floats, lowest: float, classes: int) -> tuple[Floats, Floats]:
        boxes = output[:, :4].astype(float)
        if _are_box_shares(boxes):
            boxes = (_corners(boxes) if self.stretched else boxes) * np.tile(self.size_px, 2)
        scores = output[:, 4:] if self.class_count else output[:, 4:5] * (output[:, 5:6] == np.arange(classes))
        return boxes, scores


Layout = Yolox | Ultralytics | EndToEnd


@dataclass(frozen=True)
class Stated:
    """What a model's metadata and outputs say about its layout."""

    class_count: int = 0
    end_to_end: bool = False
    detr: bool = False


def layout_of(height: int, width: int, output: Singles, stated: Stated) -> Layout | None:
    """Recognise the layout from the input size and the output for any image. Return None if it is unknown."""
    if output.ndim != 3 or len(output) != 1:
        return None
    (rows,) = output
    # A raw output of one or two classes has six numbers too, but it has them for each cell.
    counts = len(rows), len(rows) / ANCHORS, rows.shape[1]
    by_cell = any(grid_of(height, width, count) is not None for count in counts)
    if by_cell and not (stated.end_to_end or stated.detr):
        return _raw(height, width, rows, stated.class_count)
    return _end_to_end(height, width, rows, stated) or _raw(height, width, rows, stated.class_count)


def _end_to_end(height: int, width: int, rows: Singles, stated: Stated) -> EndToEnd | None:
    length, rows = rows.shape[1], rows[np.isfinite(rows).all(axis=1)]
    if length < 5:
        return None
    boxes = rows[rows[:, :4].any(axis=1), :4]
    shares, inverted = _are_box_shares(boxes), (boxes[:, 2:] < boxes[:, :2]).any(axis=1)
    stretched = stated.detr or (shares and bool(inverted.any()))
    # Mask coefficients and key points may follow the six numbers.
    if (length == 6 or (length > 6 and stated.end_to_end)) and not (rows[:, 5] % 1).any():
        unknown_boxes = not shares and inverted.sum() > max(len(boxes) / 2, FEW_ROWS)
        scored = (abs(rows[:, 4]) < 1.01).all()
        return EndToEnd((width, height), 0, stretched) if scored and not unknown_boxes else None
    if stretched and shares and _are_shares(rows[:, 4:]) and stated.class_count in (0, length - 4):
        return EndToEnd((width, height), length - 4, stretched)
    return None


def _raw(height: int, width: int, rows: Singles, named: int) -> Yolox | Ultralytics | None:
    count, length = rows.shape
    boxed_classes = 4 + (named or COCO_CLASSES)  # A transposed YOLOv8 output has rows of this length.
    if length > 5 and length != boxed_classes and (grid := grid_of(height, width, count)) is not None:
        # YOLOv6 has the same output shape but another input. Its objectness is 1 in every cell.
        if (rows[:, 4] == 1).all() or not _are_shares(rows[:, 4:]):
            return None
        far_side = np.median(rows[:, 0]) > width / 4
        sized = (rows[rows[:, 4] >= LOWEST_SCORE, 2:4] > LARGEST_LOG_SIZE).any()
        return Yolox(grid, length - 5, bool(far_side or sized))
    if count == boxed_classes or (4 < count < length and grid_of(height, width, length) is not None):
        # Masks' coefficients follow the named classes.
        return Ultralytics((width, height), count - 4) if _are_shares(rows[4:][: named or None]) else None
    return None


def _corners(boxes: Floats) -> Floats:
    """Convert centres and sizes to corners."""
    return np.hstack([boxes[:, :2] - boxes[:, 2:] / 2, boxes[:, :2] + boxes[:, 2:] / 2])


def _are_box_shares(numbers: np.ndarray) -> bool:
    return bool(numbers[np.isfinite(numbers)].max(initial=0) < LARGEST_SHARE)


def _are_shares(scores: Singles) -> bool:
    return scores.size > 0 and bool(scores.min() > -0.01 and scores.max() < 1.01)
