"""What a surveillance camera's electronics do to a picture, and the rain before its lens."""

from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes


@dataclass(frozen=True)
class Processing:
    sharpening: float = 0.0
    """The amount of an unsharp mask, which leaves halos."""
    halo_px: float = 1.5
    bleeding_px: float = 0.0
    """How far colour runs along a row. It also lags to the right, by half as much."""
    saturation: float = 1.0
    """0 for a monochrome camera."""
    black: float = 0.0
    white: float = 255.0
    """The grey levels that black and white become."""
    grain: float = 0.0
    """Coarse noise from a high gain, in grey levels."""

    def apply(self, bgr: Bytes, random: np.random.Generator) -> Bytes:
        planes = cv2.cvtColor(bgr, cv2.COLOR_BGR2YCrCb)
        size = bgr.shape[1::-1]
        if self.grain:
            coarse = random.standard_normal((size[1] // 3, size[0] // 3, 3), np.float32) * np.float32(self.grain)
            planes = cv2.add(planes, cv2.resize(coarse, size), dtype=cv2.CV_8U)
        grey, *colours = cv2.split(planes)
        soft = cv2.GaussianBlur(grey, (0, 0), self.halo_px)
        contrast = (self.white - self.black) / 255
        grey = cv2.addWeighted(grey, contrast * (1 + self.sharpening), soft, -contrast * self.sharpening, self.black)
        box = (1 + 2 * round(self.bleeding_px), 1 + 2 * round(self.bleeding_px / 3))
        anchor = (round(self.bleeding_px) + round(self.bleeding_px / 2), -1)
        colours = [cv2.blur(plane, box, anchor=anchor) for plane in colours]
        colours = [cv2.addWeighted(plane, self.saturation, plane, 0, 128 * (1 - self.saturation)) for plane in colours]
        return np.asarray(cv2.cvtColor(cv2.merge([grey, *colours]), cv2.COLOR_YCrCb2BGR))


def rained_on(bgr: Bytes, drops: int, random: np.random.Generator) -> Bytes:
    """Each falling drop is a faint, slanting line."""
    height, width = bgr.shape[:2]
    tops = random.uniform(0, (width, height), (drops, 2))
    lines = np.stack([tops, tops + height * random.uniform(0.01, 0.06, (drops, 1)) * (0.15, 1)], axis=1)
    streaks = cv2.polylines(np.zeros_like(bgr), list(lines.astype(np.int32)), False, (16, 16, 16), 1, cv2.LINE_AA)
    return np.asarray(cv2.add(bgr, streaks))
