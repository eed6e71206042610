"""What real footage has and the simulator's frames lack: signs and captions before the road, whose brightness
wanders, patches of changing light, and a camera's own sharpening."""

from dataclasses import replace

import cv2
import numpy as np

from trafftrack_ros.data import Picture

SIGN_PX, CELL_PX = (12, 50), (3, 7)
MOST_SIGNS, MOST_PATCHES, LIGHT_SWING = 7, 3, 0.3
PERIODS_S = (6.0, 30.0)


class Disturbances:
    def __init__(self, size_px: tuple[int, int], places_px: np.ndarray, random: np.random.Generator) -> None:
        """They lie near the `places_px` (n, 2) at which vehicles pass, since elsewhere no track would meet them."""
        self._signs, self._patches = [], []
        for x, y in self._near(places_px, random.integers(MOST_SIGNS + 1), random):
            width, height = random.integers(*SIGN_PX, 2)
            cells = random.uniform(
                0, 1, (height // random.integers(*CELL_PX) + 1, width // random.integers(*CELL_PX) + 1)
            )
            pattern = cv2.GaussianBlur(cv2.resize(cells, (width, height), interpolation=cv2.INTER_NEAREST), (0, 0), 0.7)
            colours = pattern[..., None] * random.uniform(60, 170) + random.uniform(10, 70, 3)
            left, top = np.clip((x, y), 0, np.subtract(size_px, (width, height))).astype(int)
            self._signs.append((np.s_[top : top + height, left : left + width], colours, self._wave(random)))
        for x, y in self._near(places_px, random.integers(MOST_PATCHES + 1), random):
            mask = np.zeros(size_px[::-1], np.float32)
            axes = random.integers(*SIGN_PX, 2).tolist()
            cv2.ellipse(mask, (int(x), int(y)), axes, random.uniform(0, 180), 0, 360, (1.0,), -1)
            mask = cv2.GaussianBlur(mask, (0, 0), random.uniform(1, 6))
            left, top, width, height = cv2.boundingRect((mask > 0.01).view(np.uint8))
            region = np.s_[top : top + height, left : left + width]
            self._patches.append((region, mask[region][..., None], self._wave(random)))
        self._sharpening = random.choice([0.0, random.uniform(0.3, 1.2)])

    @staticmethod
    def _near(places_px: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        return random.choice(places_px, count) + random.normal(0, SIGN_PX[1] / 2, (count, 2))

    @staticmethod
    def _wave(random: np.random.Generator) -> tuple[float, float, float]:
        return random.uniform(0, LIGHT_SWING), random.uniform(*PERIODS_S), random.uniform(0, 1)

    def __call__(self, picture: Picture) -> Picture:
        bgr = picture.bgr.copy()

        def swing(size: float, period_s: float, phase: float) -> float:
            return float(size * np.tanh(4 * np.sin(2 * np.pi * (picture.time_s / period_s + phase))))

        for region, mask, wave in self._patches:
            bgr[region] = (bgr[region] * (1 + mask * swing(*wave))).clip(0, 255)
        for region, colours, wave in self._signs:
            bgr[region] = (colours * (1 + swing(*wave))).clip(0, 255)
        if self._sharpening:
            bgr = cv2.addWeighted(bgr, 1 + self._sharpening, cv2.GaussianBlur(bgr, (0, 0), 1.5), -self._sharpening, 0)
        return replace(picture, bgr=bgr)
