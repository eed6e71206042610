"""What a camera is solved from: pixels, their places in the world, and how far off both may be."""

import math
from dataclasses import dataclass, replace

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.geometry.lens import Lens

ON_ROAD_M = 0.3


@dataclass(frozen=True)
class Noise:
    """Standard deviations that points may have, each with its prior probability."""

    image_px: tuple[tuple[float, float], ...] = ((0.5, 0.3), (1.0, 0.4), (2.0, 0.25), (4.0, 0.05))
    ground_m: tuple[tuple[float, float], ...] = ((0.01, 0.3), (0.04, 0.25), (0.12, 0.25), (0.3, 0.18), (0.7, 0.02))


@dataclass(frozen=True)
class Survey:
    """Pixels (n, 2) with their world points (n, 3), and what else is known."""

    pixels: Floats
    points: Floats
    size: tuple[int, int]
    lens: Lens | None = None
    camera_height_m: float | None = None
    noise: Noise = Noise()
    pixel_aspect: float = 1.0
    """A pixel's width over its height, where there is no lens."""

    def only(self, kept: Flags) -> "Survey":
        return replace(self, pixels=self.pixels[kept], points=self.points[kept])

    @property
    def diagonal_px(self) -> float:
        return math.hypot(*self.size)

    @property
    def flattest(self) -> Flags:
        """The points on the road, or the four that are nearest to it."""
        heights = np.abs(self.points[:, 2])
        return np.asarray(heights <= max(ON_ROAD_M, np.sort(heights)[3]))
