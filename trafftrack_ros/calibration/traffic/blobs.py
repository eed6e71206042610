"""Moving blobs and the trails of corners on them, found before anything is known about the camera."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, Singles
from trafftrack_ros.data import Detections, Foreground
from trafftrack_ros.optical_flow import Search, track_points

DIRECTIONS: Floats = np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(16) * np.pi / 8])
MOST_CORNERS, CORNER_SPACING_PX = 200, 4
DETECT_EVERY = 3
"""New blobs and corners are detected in every so many buffered frames. The two reaches below count such frames too."""
MOTION_REACH, TRAIL_REACH = 1, 5
SMALLEST_PX, LEAST_SOLIDITY, FEWEST_CORNERS = 11.0, 0.72, 2
LEAST_MOTION_PX, LEAST_TRAIL_PX = 1.2, 10.0
SPREAD_PX = 0.5
"""Blur makes foreground this much larger on every side."""
BOX_LAG_S = 0.11
"""A box takes its motion from a frame that is within this time of its own."""
_KERNEL = np.ones((3, 3), np.uint8)


@dataclass(frozen=True, eq=False)
class Blobs:
    """Pixels are counted from the principal point."""

    reaches: Floats
    """(region, direction): how far a compact region that moves as one reaches in each of DIRECTIONS."""
    steps: Floats
    """(region, 2, 2): a point on it shortly before and after."""
    trails: Floats
    """(trail, 3, 2): a corner at three times."""
    trail_times_s: Floats
    boxes: Floats
    """(box, 2, 2): the top left and bottom right of a detector's boxes that move."""
    box_steps: Floats
    boxed_cars: int
    """The number of distinct cars among the boxes. Boxes that share a tracked corner are one car."""


@dataclass(frozen=True, eq=False)
class _Corners:
    time_s: float
    numbers: Ints
    pixels: Singles

    def at(self, numbers: Ints) -> Singles:
        return self.pixels[np.searchsorted(self.numbers, numbers)]


def find_blobs(foregrounds: Iterable[Foreground], focal_px: float, detections: Sequence[Detections] = ()) -> Blobs:
    """The results and the `detections` are in the pixels of a frame with this focal length."""
    history: list[_Corners] = []
    regions: list[tuple[int, Floats, Ints]] = []
    jitters: list[Floats] = []
    before, count, lens = None, 0, None
    for foreground in (foreground for foreground in foregrounds if foreground.fresh):
        mask = cv2.morphologyEx(
            cv2.medianBlur((foreground.vehicle_llr > 0).view(np.uint8), 3), cv2.MORPH_CLOSE, _KERNEL
        )
        corners = _followed(before, foreground, np.asarray(mask), history[-2:])
        if len(history) % DETECT_EVERY == 0:
            regions += [(len(history), *region) for region in _regions(np.asarray(mask), corners)]
            new = _new_corners(foreground.grey, np.asarray(mask), corners.pixels)
            numbers, count = np.concatenate([corners.numbers, count + np.arange(len(new))]), count + len(new)
            corners = _Corners(corners.time_s, numbers, np.concatenate([corners.pixels, new]))
        history.append(corners)
        jitters.append(foreground.sway)
        before, lens = foreground.grey, foreground.view.lens
    centre, scale = (np.array([lens.cx, lens.cy]), focal_px / lens.fx) if lens else (np.zeros(2), 1.0)
    moving = [
        (reach, step) for index, reach, numbers in regions if (step := _step(history, index, numbers)) is not None
    ]
    trails, times_s = _trails(history)
    boxed = [one for found in detections if history for one in _boxed(history, jitters, found, scale)]
    return Blobs(
        (np.reshape([reach for reach, _ in moving], (-1, len(DIRECTIONS))) - DIRECTIONS @ centre) * scale,
        (np.reshape([step for _, step in moving], (-1, 2, 2)) - centre) * scale,
        (trails - centre) * scale,
        times_s,
        (np.reshape([box for box, _, _ in boxed], (-1, 2, 2)) - centre) * scale,
        (np.reshape([step for _, step, _ in boxed], (-1, 2, 2)) - centre) * scale,
        _distinct(numbers for _, _, numbers in boxed),
    )


def _followed(before: Bytes | None, foreground: Foreground, mask: Bytes, history: list[_Corners]) -> _Corners:
    if before is None or not len(history[-1].numbers):
        return _Corners(foreground.exposed_s, np.empty(0, np.int64), np.empty((0, 2), np.float32))
    last, earlier = history[-1], history[0]
    guess, known = last.pixels.copy(), np.isin(last.numbers, earlier.numbers)
    guess[known] += last.pixels[known] - earlier.at(last.numbers[known])
    found, tracked, errors = track_points(before, foreground.grey, last.pixels, guess, Search(window_px=9, levels=3))
    x, y = np.clip(np.nan_to_num(found), 0, np.subtract(mask.shape[::-1], 1)).astype(int).T
    kept = tracked & (errors < 18) & (mask[y, x] > 0)
    kept &= (np.abs(found - np.column_stack([x, y])) < 1).all(axis=1)
    return _Corners(foreground.exposed_s, last.numbers[kept], np.asarray(found[kept], np.float32))


def _new_corners(grey: Bytes, mask: Bytes, taken: Singles) -> Singles:
    free = np.zeros_like(mask)
    free[taken[:, 1].astype(int), taken[:, 0].astype(int)] = 1
    free = np.asarray(cv2.erode(mask, _KERNEL) > cv2.dilate(free, _KERNEL, iterations=CORNER_SPACING_PX))
    wanted = max(MOST_CORNERS - len(taken), 20)
    found = cv2.goodFeaturesToTrack(grey, wanted, 0.01, CORNER_SPACING_PX, mask=free.view(np.uint8))
    return np.empty((0, 2), np.float32) if found is None else np.asarray(found.reshape(-1, 2), np.float32)


def _regions(mask: Bytes, corners: _Corners) -> list[tuple[Floats, Ints]]:
    """The reaches of those that could be one whole vehicle, and the corners on each."""
    regions = []
    for contour in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        left, top, width, height = cv2.boundingRect(contour)
        cut = min(left, top, mask.shape[1] - left - width, mask.shape[0] - top - height) < 3
        if cut or width * height < SMALLEST_PX**2:
            continue
        hull = cv2.convexHull(contour)
        if cv2.contourArea(contour) > LEAST_SOLIDITY * cv2.contourArea(hull):
            reach = (hull.reshape(-1, 2) @ DIRECTIONS.T).max(axis=0) + 0.5 - SPREAD_PX
            regions.append((reach, corners.numbers[(corners.pixels @ DIRECTIONS.T < reach).all(axis=1)]))
    return regions


def _boxed(
    history: list[_Corners], jitters: list[Floats], found: Detections, scale: float
) -> list[tuple[Floats, Floats, Ints]]:
    """The boxes that move, stabilized and in the view, each with its step and the corners in it."""
    index = int(np.argmin([abs(corners.time_s - found.time_s) for corners in history]))
    corners, stabilizing, moving = history[index], cv2.invertAffineTransform(jitters[index]), []
    for jittered in found.boxes_px.reshape(-1, 2, 2) if abs(corners.time_s - found.time_s) < BOX_LAG_S else ():
        middle = jittered.mean(axis=0)
        box = (stabilizing @ (*middle, 1) + stabilizing[0, 0] * (jittered - middle)) / scale
        inside = ((box[0] < corners.pixels) & (corners.pixels < box[1])).all(axis=1)
        if (step := _step(history, index, corners.numbers[inside])) is not None:
            moving.append((box, step, corners.numbers[inside]))
    return moving


def _distinct(groups: Iterable[Ints]) -> int:
    count, met = 0, set[int]()
    for numbers in groups:
        count += met.isdisjoint(numbers.tolist())
        met.update(numbers.tolist())
    return count


def _step(history: list[_Corners], index: int, numbers: Ints) -> Floats | None:
    if not MOTION_REACH <= index < len(history) - MOTION_REACH:
        return None
    before, after = history[index - MOTION_REACH], history[index + MOTION_REACH]
    numbers = numbers[np.isin(numbers, before.numbers) & np.isin(numbers, after.numbers)]
    if len(numbers) < FEWEST_CORNERS:
        return None
    ways = after.at(numbers) - before.at(numbers)
    way = np.median(ways, axis=0)
    alike = np.linalg.norm(ways - way, axis=1) < 0.3 * np.linalg.norm(way)
    if np.linalg.norm(way) < LEAST_MOTION_PX or alike.mean() < 0.6:
        return None
    return np.array([before.at(numbers)[alike].mean(axis=0), after.at(numbers)[alike].mean(axis=0)], float)


def _trails(history: list[_Corners]) -> tuple[Floats, Floats]:
    trails, times_s = [np.empty((0, 3, 2))], [np.empty((0, 3))]
    for index in range(TRAIL_REACH, len(history) - TRAIL_REACH, DETECT_EVERY):
        moments = history[index - TRAIL_REACH : index + TRAIL_REACH + 1 : TRAIL_REACH]
        numbers = np.intersect1d(moments[0].numbers, moments[2].numbers, assume_unique=True)
        places = np.stack([moment.at(numbers) for moment in moments], axis=1)
        long_enough = (np.linalg.norm(np.diff(places, axis=1), axis=2) > LEAST_TRAIL_PX / 2).all(axis=1)
        trails.append(places[long_enough])
        times_s.append(np.tile([moment.time_s for moment in moments], (int(long_enough.sum()), 1)))
    return np.concatenate(trails), np.concatenate(times_s)
