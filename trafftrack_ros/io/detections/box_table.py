"""The boxes of a detection file, packed so that a whole day of them fits into memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats, Ints

STEPS_A_PIXEL, MOST_STEPS = 4, 2**16 - 1
LAST_FRAME = 2**31 - 2


@dataclass(frozen=True, eq=False)
class Block:
    """Some boxes, in the order of their frames, at 16 bytes each."""

    frames: np.ndarray
    steps: np.ndarray
    scores: np.ndarray
    labels: np.ndarray

    @classmethod
    def packed(cls, frames: Floats, corners_px: Floats, scores: Floats, labels: Ints) -> "Block":
        order = np.argsort(frames, kind="stable")
        steps = np.rint(corners_px[order].clip(0, MOST_STEPS / STEPS_A_PIXEL) * STEPS_A_PIXEL).astype(np.uint16)
        small_scores = scores[order].clip(-1e4, 1e4).astype(np.float16)
        return cls(frames[order].astype(np.int32), steps, small_scores, labels[order].astype(np.uint16))

    def corners_px(self, rows: slice) -> Floats:
        return self.steps[rows] / STEPS_A_PIXEL


@dataclass(frozen=True, eq=False)
class BoxTable:
    blocks: Sequence[Block]
    """No block is empty. Frames count from 0, and the blocks' ranges of frames may overlap."""
    labels: Sequence[str]
    """The file's own class names. The blocks hold indices into this list."""
    detected_frames: Ints
    """The frames on which the detector ran, in ascending order."""
    size_px: tuple[int, int] | None = None
    video: str | None = None
    """The name, without extension, of the video that the file says it belongs to."""
    notes: Sequence[str] = ()
    """What had to be guessed."""
