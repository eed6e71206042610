"""What real footage has and the simulator's frames lack: signs and captions before the road, whose brightness
wanders, patches of changing light, shadows of vehicles out of view, and a camera's own sharpening and exposure."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np
import pandas as pd

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.data import Picture
from trafftrack_ros.evaluation.columns import BOX
from trafftrack_ros.geometry.lens import Lens

SIGN_PX, CELL_PX = (12, 50), (3, 7)
MOST_SIGNS, MOST_PATCHES, MOST_SHADOWS = 7, 3, 3
LIGHT_SWING, DISPLAY_SWING = 0.3, 1.0
PERIODS_S = (6.0, 30.0)
CONTRASTS, BLACK_LEVELS = (0.45, 2.0), (-15, 15)
VEILED_SHARE, VEILED_CONTRASTS, VEIL_LEVELS = 0.35, (0.25, 0.65), (70, 160)
"""Haze, or glare on a window, leaves nothing black."""
MOST_POSTERS, POSTER_PX = 2, (16, 60)
DISTURBED_SHARE = 0.55


def _travelling_shadows(truth: pd.DataFrame, random: np.random.Generator) -> list[tuple[dict[int, Floats], float]]:
    """For each, its outline by frame and the brightness that it leaves. It takes a vehicle's way, earlier or later."""
    shadows, quick = [], truth.id[truth.groupby("id").speed_mps.transform("min") > 2].unique()
    fps = truth.frame.max() / truth.time_s.max()
    for number in random.choice(quick, min(random.integers(MOST_SHADOWS + 1), len(quick)), replace=False):
        rows, delay = truth[truth.id == number], round(random.choice([-1, 1]) * random.uniform(1, 4) * fps)
        angles = np.sort(random.uniform(0, 2 * np.pi, 14))
        corners = 0.5 + (0.62 * np.column_stack([np.cos(angles), np.sin(angles)])).clip(-0.5, 0.5)
        boxes = zip(rows.frame, rows[BOX].to_numpy(float), strict=True)
        shadows.append(
            ({frame + delay: box[:2] + corners * box[2:] for frame, box in boxes}, random.uniform(0.45, 0.7))
        )
    return shadows


class Disturbances:
    def __init__(self, size_px: tuple[int, int], truth: pd.DataFrame, random: np.random.Generator) -> None:
        """They lie near where the truth's vehicles pass, since elsewhere no track would meet them."""
        places_px = truth[BOX[:2]].to_numpy(float)[truth.speed_mps.abs() > 1]
        self._shadows = _travelling_shadows(truth, random)
        self._signs, self._patches = [], []
        for x, y in self._near(places_px, random.integers(MOST_SIGNS + 1), random):
            width, height = random.integers(*SIGN_PX, 2)
            cells = random.uniform(
                0, 1, (height // random.integers(*CELL_PX) + 1, width // random.integers(*CELL_PX) + 1)
            )
            pattern = cv2.GaussianBlur(cv2.resize(cells, (width, height), interpolation=cv2.INTER_NEAREST), (0, 0), 0.7)
            colours = pattern[..., None] * random.uniform(60, 170) + random.uniform(10, 70, 3)
            left, top = np.clip((x, y), 0, np.subtract(size_px, (width, height))).astype(int)
            region = np.s_[top : top + height, left : left + width]
            self._signs.append((region, colours, self._wave(random, random.choice([LIGHT_SWING, DISPLAY_SWING]))))
        for x, y in self._near(places_px, random.integers(MOST_PATCHES + 1), random):
            mask = np.zeros(size_px[::-1], np.float32)
            axes = random.integers(*SIGN_PX, 2).tolist()
            cv2.ellipse(mask, (int(x), int(y)), axes, random.uniform(0, 180), 0, 360, (1.0,), -1)
            mask = cv2.GaussianBlur(mask, (0, 0), random.uniform(1, 6))
            left, top, width, height = cv2.boundingRect((mask > 0.01).view(np.uint8))
            region = np.s_[top : top + height, left : left + width]
            self._patches.append((region, mask[region][..., None], self._wave(random, LIGHT_SWING)))
        self._contrast, self._black = np.exp(random.uniform(*np.log(CONTRASTS))), random.uniform(*BLACK_LEVELS)
        if random.random() < VEILED_SHARE:
            self._contrast = random.uniform(*VEILED_CONTRASTS)
            self._black = (1 / self._contrast - 1) * random.uniform(*VEIL_LEVELS)
        self._sharpening = random.choice([0.0, random.uniform(0.3, 1.2)])

    @staticmethod
    def _near(places_px: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        return random.choice(places_px, count) + random.normal(0, SIGN_PX[1] / 2, (count, 2))

    @staticmethod
    def _wave(random: np.random.Generator, most: float) -> tuple[float, float, float]:
        return random.uniform(0, most), random.uniform(*PERIODS_S), random.uniform(0, 1)

    def __call__(self, picture: Picture) -> Picture:
        bgr = picture.bgr.copy()

        def swing(size: float, period_s: float, phase: float) -> float:
            return float(size * np.tanh(4 * np.sin(2 * np.pi * (picture.time_s / period_s + phase))))

        for outlines, kept in self._shadows:
            if picture.frame in outlines:
                mask = np.zeros(bgr.shape[:2], np.uint8)
                cv2.fillConvexPoly(mask, (16 * outlines[picture.frame]).astype(np.int32), (1,), shift=4)
                cv2.copyTo(cv2.convertScaleAbs(bgr, alpha=kept), mask, bgr)
        for region, mask, wave in self._patches:
            bgr[region] = (bgr[region] * (1 + mask * swing(*wave))).clip(0, 255)
        for region, colours, wave in self._signs:
            bgr[region] = (colours * (1 + swing(*wave))).clip(0, 255)
        bgr = cv2.addWeighted(bgr, self._contrast, bgr, 0, self._black * self._contrast)
        if self._sharpening:
            bgr = cv2.addWeighted(bgr, 1 + self._sharpening, cv2.GaussianBlur(bgr, (0, 0), 1.5), -self._sharpening, 0)
        return replace(picture, bgr=bgr)


class Posters:
    """Changing displays that pass for a vehicle: each shows the image of one for a while, close to where it drove."""

    def __init__(self, truth: pd.DataFrame, random: np.random.Generator) -> None:
        shown = truth[(truth.visible > 0.9) & truth.width_px.between(*POSTER_PX) & (truth.speed_mps > 1)]
        self._plans = [
            (row.frame, np.array([row.left_px, row.top_px, row.width_px, row.height_px]), random.uniform(-1, 1, 3))
            for row in shown.sample(
                min(random.integers(MOST_POSTERS + 1), len(shown)), random_state=random
            ).itertuples()
        ]
        self._posters: list[tuple[Bytes, int, int, float, float]] = []

    def __call__(self, picture: Picture) -> Picture:
        bgr = picture.bgr.copy()
        for frame, box, (aside, up, lasting) in self._plans:
            if frame == picture.frame:
                left, top, width, height = box.astype(int).tolist()
                image = picture.bgr[top : top + height, left : left + width]
                left = int(np.clip(left + 2 * aside * width, 0, bgr.shape[1] - image.shape[1]))
                top = max(int(top - (0.8 + 0.4 * up) * height), 0)
                self._posters.append((image, left, top, picture.time_s, picture.time_s + 12 + 9 * lasting))
        for image, left, top, from_s, until_s in self._posters:
            if from_s <= picture.time_s < until_s:
                bgr[top : top + image.shape[0], left : left + image.shape[1]] = image
        return replace(picture, bgr=bgr)


def maybe_disturbed(lens: Lens, truth: pd.DataFrame, random: np.random.Generator) -> Callable[[Picture], Picture]:
    if random.random() < DISTURBED_SHARE and (truth.speed_mps.abs() > 1).any():
        return Disturbances((lens.width, lens.height), truth, random)
    return lambda picture: picture
