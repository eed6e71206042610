"""Which of a detector's boxes show a whole car, and how well a camera explains their sizes."""

import math

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.calibration.traffic.blobs import Blobs
from trafftrack_ros.calibration.traffic.mount import Mount
from trafftrack_ros.data import PERSON, Detections
from trafftrack_ros.geometry.vehicle.shape import BODY, CABIN, vertices

MOST_BOXES = 200
CAR_SIGMA, SIDE_SIGMA, PIXEL_SIGMA = 0.09, 0.06, 1.0
"""A car's size moves width and height together. The detector's noise moves each on its own."""
USUAL_BIAS, BIAS_SIGMAS = np.array([0.05, -0.025]), np.array([0.06, 0.025])
"""The bias of size and form. Detectors draw boxes larger and taller than the fitted model, by varying amounts."""
FEWEST_BOXES, FEWEST_CARS = 8, 3
INDEPENDENT_BOXES, INDEPENDENT_VIEWS = 40, 2
"""The most boxes that count, in all and per car. The same cars are observed repeatedly."""
CAUCHY_SIGMAS, LIKE_A_CAR = 2.5, 3.0
_MIX = np.array([[1, 1], [1, -1]]) / 2
"""Takes the logarithms of width and height to those of size and form, whose errors are independent."""
_CORNERS = np.union1d(BODY, CABIN)


class BoxSizes:
    def __init__(self, blobs: Blobs, most: int = MOST_BOXES) -> None:
        """It is empty, and so false, where there are too few boxes to rest on."""
        enough = len(blobs.boxes) >= FEWEST_BOXES and blobs.boxed_cars >= FEWEST_CARS
        some = np.linspace(0, len(blobs.boxes) - 1, enough * min(len(blobs.boxes), most)).astype(int)
        boxes, self.steps = blobs.boxes[some], blobs.box_steps[some]
        self._middles, sides_px = boxes.mean(axis=1), boxes[:, 1] - boxes[:, 0]
        self._sizes = np.log(sides_px)
        noise = (SIDE_SIGMA**2 + (PIXEL_SIGMA / sides_px) ** 2).mean(axis=1, keepdims=True) / 2
        self._sigmas = np.sqrt(noise + np.array([CAR_SIGMA**2, 0]))
        self._worth = min(min(INDEPENDENT_BOXES, INDEPENDENT_VIEWS * blobs.boxed_cars) / max(len(boxes), 1), 1)

    def __len__(self) -> int:
        return len(self._sizes)

    def excess(self, mount: Mount, car: Floats) -> Floats:
        """(box, 2): the logarithms of its size and its form, over those of the box of this car in its place."""
        corners, way = vertices(car)[_CORNERS], np.diff(mount.to_plane(self.steps) @ (1, 1j))
        turned = way / (np.abs(way) + 1e-9) * (corners[:, :2] @ (1, 1j))
        heights, middles = np.broadcast_to(corners[:, 2], turned.shape), self._middles
        for _ in range(2):  # The middle of a box is not quite that of its car.
            ground = (mount.to_plane(middles) @ (1, 1j))[:, None] + turned
            pixels = mount.project(np.stack([ground.real, ground.imag, heights], axis=-1))
            low, high = pixels.min(axis=1), pixels.max(axis=1)
            middles = middles + self._middles - (low + high) / 2
        return np.asarray((self._sizes - np.log(high - low + 1e-6)) @ _MIX)

    def like_cars(self, mount: Mount, car: Floats) -> float:
        """The share of the boxes that fit."""
        return float((np.linalg.norm(self._unbiased(mount, car)[0], axis=1) < LIKE_A_CAR).mean())

    def residuals(self, mount: Mount, car: Floats) -> Floats:
        """In standard deviations, shrunk so that their squares sum to a robust cost. The detector's bias comes last."""
        residuals, bias = self._unbiased(mount, car)
        squares = (residuals**2).sum(axis=1, keepdims=True) / CAUCHY_SIGMAS**2 + 1e-12
        return np.append(math.sqrt(self._worth) * residuals * np.sqrt(np.log1p(squares) / squares), bias)

    def _unbiased(self, mount: Mount, car: Floats) -> tuple[Floats, Floats]:
        excess, bias = self.excess(mount, car) - USUAL_BIAS, np.zeros(2)
        for _ in range(4):
            squares = (((excess - bias) / self._sigmas) ** 2).sum(axis=1, keepdims=True)
            weights = self._worth / self._sigmas**2 / (1 + squares / CAUCHY_SIGMAS**2)
            bias = (weights * excess).sum(axis=0) / (weights.sum(axis=0) + BIAS_SIGMAS**-2)
        return (excess - bias) / self._sigmas, bias / BIAS_SIGMAS


SURE_SCORE, LIKELY_SCORE = 0.4, 0.25
CARS = ("car", "vehicle")
SMALLEST_PX, BORDER_SHARE = 12.0, 0.01
MOST_HIDDEN = 0.6
"""The largest hidden share of a box's side. With more, the detector only guesses where that side lies."""


def whole_cars(found: Detections, width: int, height: int) -> Flags:
    """Confident cars, none of whose sides is cut by the image border or hidden by a nearer vehicle."""
    boxes, classes = found.boxes_px, np.array(found.classes, str)
    margins = np.hstack([boxes[:, :2], (width, height) - boxes[:, 2:]])
    whole = margins.min(axis=1) > BORDER_SHARE * max(width, height)
    large = (boxes[:, 2:] - boxes[:, :2]).prod(axis=1) > SMALLEST_PX**2
    hidden = _hidden_shares(boxes, boxes[(found.scores >= LIKELY_SCORE) & (classes != PERSON)])
    return np.asarray(np.isin(classes, CARS) & (found.scores >= SURE_SCORE) & whole & large & (hidden < MOST_HIDDEN))


def _hidden_shares(boxes: Floats, others: Floats) -> Floats:
    """For each box, the hidden share of its most hidden side. A box that ends lower in the image is nearer."""
    own = boxes[:, None]
    shared = np.minimum(own[..., 2:], others[:, 2:]) - np.maximum(own[..., :2], others[:, :2])
    along = np.tile((shared.clip(0) / (own[..., 2:] - own[..., :2]))[..., ::-1], 2)
    across = (np.tile(others[:, :2], 2) < own) & (own < np.tile(others[:, 2:], 2))
    nearer = others[:, 3:] > own[..., 3:]
    return np.asarray((along * across * nearer).sum(axis=1).max(axis=1))
