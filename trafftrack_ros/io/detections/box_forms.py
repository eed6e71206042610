"""Infers from all boxes of a file what their four numbers mean, and for which frame size they were made."""

from typing import Literal

import numpy as np

from trafftrack_ros.arrays import Floats

Form = Literal["sizes", "corners", "centres"]
"""Left, top, width and height; left, top, right and bottom; the centre, width and height."""
NEARLY_ALL, SLACK_PX = 0.98, 1.0
LEAST_CUT, LEAST_GROWTH = 3, 1.2
"""A frame border is recognised if this many boxes end on it, and their sizes differ by this factor."""
USUAL_SIDES = (
    (320, 352, 416, 480, 512, 640, 704, 720, 800, 854, 960, 1024, 1280, 1920, 2560, 3840),
    (180, 240, 270, 288, 360, 384, 416, 480, 512, 540, 576, 600, 640, 720, 768, 1080, 1440, 2160),
)
"""The common widths and heights of videos and of detector inputs."""
USUAL_SCALES = 1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 4 / 3, 3 / 2, 2


def corners_of(boxes: Floats, form: Form) -> Floats:
    first, second = boxes[:, :2], boxes[:, 2:]
    if form == "corners":
        return boxes
    return np.hstack([first, first + second] if form == "sizes" else [first - second / 2, first + second / 2])


def form_of(boxes: Floats, size_px: tuple[int, int]) -> Form:
    """Infer the form of the boxes. It is "sizes", as in MOTChallenge, unless the numbers contradict that."""
    first, second = boxes[:, :2], boxes[:, 2:]
    spilled = (first + second > np.add(size_px, 2 * SLACK_PX)).any(axis=1)
    # True widths and heights exceed left and top only near the top left corner, and do not grow with them.
    if (second >= first).all(axis=1).mean() >= NEARLY_ALL:
        keeps_pace = (second - first).std(axis=0).sum() < second.std(axis=0).sum() / 2
        if keeps_pace or spilled.mean() > 1 - NEARLY_ALL:
            return "corners"
    # Detectors clip their boxes at the frame's border, and only the right form puts the clipped edges there.
    if not _cut_at_frame(corners_of(boxes, "sizes"), size_px):
        centred = corners_of(boxes, "centres")
        inside = (centred[:, :2] >= -SLACK_PX).all()
        if inside and _cut_at_frame(centred, size_px):
            return "centres"
    return "sizes"


def foreign_border(corners: Floats, size_px: tuple[int, int]) -> str | None:
    """If the boxes were clipped to a frame of another size, name that border, as in "y = 720"."""
    reach = corners[:, 2:].max(axis=0)
    if (reach > np.multiply(size_px, 0.9)).any() and (reach < np.multiply(size_px, 1.05)).all():
        return None
    for axis, sides in enumerate(USUAL_SIDES):
        scaled = (round(size_px[axis] * scale) for scale in USUAL_SCALES)
        side = min(*sides, *scaled, key=lambda side: abs(side - reach[axis]))
        if abs(side - reach[axis]) <= SLACK_PX < abs(side - size_px[axis]) and _cut_at(corners, axis + 2, side):
            return f"{'xy'[axis]} = {side}"
    return None


def _cut_at_frame(corners: Floats, size_px: tuple[int, int]) -> bool:
    return any(_cut_at(corners, side, border) for side, border in enumerate((0, 0, *size_px)))


def _cut_at(corners: Floats, side: int, border_px: float) -> bool:
    """Whether boxes grow or shrink against that border, and none crosses it."""
    past_px = (corners[:, side] - border_px) * (1 if side >= 2 else -1)
    cut = corners[abs(past_px) <= SLACK_PX]
    lengths = np.unique(cut[:, side % 2 + 2] - cut[:, side % 2])
    return bool(past_px.max() <= SLACK_PX and len(lengths) >= LEAST_CUT and lengths[-1] > LEAST_GROWTH * lengths[0] + 2)
