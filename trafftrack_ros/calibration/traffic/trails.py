"""The trails of corners that move. They need no background, so a jam and a night have them too."""

from collections import deque
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, Singles
from trafftrack_ros.optical_flow import Search, track_points

MOST_CORNERS, NEW_CORNERS, SPACING_PX = 160, 30, 4
DETECT_EVERY = 3
"""New corners are sought in every so many frames, where the image has changed since the last search."""
CHANGE_LEVELS, NOISE_SIGMAS, PATCH_LEVELS = 6, 6, 22
LEAST_STEP_PX = 0.5
"""A corner that moves less than this between two searches is dropped."""
JERK_PX, JERK_SHARE = 0.8, 0.4
LEAST_LENGTH_PX, LEAST_DIRECTNESS, FEWEST_POINTS = 5.0, 0.8, 5
_SEARCH = Search(window_px=9, levels=3, most_steps=10, settled_px=0.03)


@dataclass(frozen=True, eq=False)
class Trails:
    """One row for each corner in each frame, sorted by corner and then by frame."""

    numbers: Ints
    frames: Ints
    times_s: Floats
    pixels: Floats
    """Counted from the principal point."""

    def __len__(self) -> int:
        return len(self.numbers)

    def spans(self) -> tuple[Ints, Ints]:
        """The first and the last row of each trail."""
        firsts = np.flatnonzero(np.diff(self.numbers, prepend=-1))
        return firsts, np.flatnonzero(np.diff(self.numbers, append=-1))

    def steps(self, reach: int = 1) -> tuple[Ints, Floats]:
        """The rows that have so many frames of their trail to each side, and (row, 2, 2): those two pixels."""
        rows = reach + np.flatnonzero(self.numbers[: -2 * reach] == self.numbers[2 * reach :])
        return rows, self.pixels[rows[:, None] + (-reach, reach)]

    def where(self, kept: np.ndarray) -> "Trails":
        return Trails(self.numbers[kept], self.frames[kept], self.times_s[kept], self.pixels[kept])


class TrailFinder:
    def __init__(self) -> None:
        self._greys: deque[Bytes] = deque(maxlen=DETECT_EVERY)
        self._rows: list[Floats] = []
        self._numbers, self._count = np.empty(0, np.int64), 0
        self._pixels = self._steps = self._searched = np.empty((0, 2), np.float32)

    def add(self, grey: Bytes, time_s: float) -> None:
        if len(self._numbers):
            self._follow(grey)
        if self._greys and len(self._rows) % DETECT_EVERY == 1:
            self._keep(np.linalg.norm(self._pixels - self._searched, axis=1) > LEAST_STEP_PX)
            new = self._new_corners(grey)
            self._numbers = np.concatenate([self._numbers, self._count + np.arange(len(new))])
            self._pixels = self._searched = np.concatenate([self._pixels, new])
            self._steps, self._count = np.concatenate([self._steps, np.nan * new]), self._count + len(new)
        stamps = np.tile((len(self._rows), time_s), (len(self._numbers), 1))
        self._rows.append(np.column_stack([self._numbers, stamps, self._pixels]))
        self._greys.append(grey)

    def trails(self, centre_px: Floats) -> Trails:
        """Those that lead somewhere, unlike a leaf's or a caption's."""
        rows = np.concatenate([np.empty((0, 5)), *self._rows])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        found = Trails(rows[:, 0].astype(np.int64), rows[:, 1].astype(np.int64), rows[:, 2], rows[:, 3:] - centre_px)
        firsts, lasts = found.spans()
        travelled = np.cumsum(np.linalg.norm(np.diff(found.pixels, axis=0, prepend=0), axis=1))
        lengths = np.linalg.norm(found.pixels[lasts] - found.pixels[firsts], axis=1)
        good = (lengths > LEAST_LENGTH_PX) & (lengths > LEAST_DIRECTNESS * (travelled[lasts] - travelled[firsts]))
        return found.where(np.repeat(good & (lasts - firsts + 1 >= FEWEST_POINTS), lasts - firsts + 1))

    def _follow(self, grey: Bytes) -> None:
        guesses = self._pixels + np.nan_to_num(self._steps)
        found, tracked, errors = track_points(self._greys[-1], grey, self._pixels, guesses, _SEARCH)
        jerks = np.linalg.norm(found - guesses, axis=1)
        jerked = jerks > JERK_PX + JERK_SHARE * np.linalg.norm(self._steps, axis=1)
        inside = ((found > 2) & (found < np.subtract(grey.shape[::-1], 3))).all(axis=1)
        self._pixels, self._steps = found, found - self._pixels
        self._keep(tracked & (errors < PATCH_LEVELS) & inside & ~jerked)

    def _keep(self, kept: np.ndarray) -> None:
        self._numbers, self._pixels = self._numbers[kept], self._pixels[kept]
        self._steps, self._searched = self._steps[kept], self._searched[kept]

    def _new_corners(self, grey: Bytes) -> Singles:
        change = cv2.blur(cv2.absdiff(grey, self._greys[0]), (3, 3))
        free = (change > max(CHANGE_LEVELS, NOISE_SIGMAS * np.median(change[::8, ::8]))).view(np.uint8)
        for x, y in self._pixels.astype(int).tolist():
            free[max(y - SPACING_PX, 0) : y + SPACING_PX, max(x - SPACING_PX, 0) : x + SPACING_PX] = 0
        left, top, width, height = cv2.boundingRect(free)
        cut, wanted = np.s_[top : top + height, left : left + width], max(MOST_CORNERS - len(self._pixels), NEW_CORNERS)
        found = cv2.goodFeaturesToTrack(grey[cut], wanted, 0.01, SPACING_PX, mask=free[cut]) if width else None
        return (np.empty((0, 2)) if found is None else found.reshape(-1, 2) + np.array([left, top])).astype(np.float32)
