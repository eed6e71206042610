"""The outlines of what moves: blobs that differ from the background, and a detector's boxes."""

import math
from collections.abc import Iterable

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.calibration.traffic.trails import Trails
from trafftrack_ros.calibration.traffic.witnesses.outlines import Outlines, directions

DIRECTIONS = directions(16)
LEAST_LEVELS, NOISE_SIGMAS, EDGE_SHARE = 10, 4, 0.4
SMALLEST_PX, LEAST_SOLIDITY = 11.0, 0.72
LEAST_DARK = 0.12
"""By day a car has dark tyres, glass and ground. A blob with less than this share of dark is the light of lamps."""
FEWEST_CORNERS, LEAST_MOTION_PX = 2, 1.2
_KERNEL = np.ones((3, 3), np.uint8)


def blobs_in(bgr: Bytes, background: Bytes) -> Floats:
    """(blob, direction): the reaches of the compact regions that could be one whole vehicle."""
    gain = np.median((background[::8, ::8, 1] + 1.0) / (bgr[::8, ::8, 1] + 1.0))
    bgr = np.asarray(cv2.convertScaleAbs(bgr, alpha=float(gain)))
    blue, green, red = cv2.split(cv2.absdiff(bgr, background))
    contrast = cv2.max(cv2.max(blue, green), red)
    least = max(LEAST_LEVELS, NOISE_SIGMAS * float(np.median(contrast[::8, ::8])))
    # Blur spreads a strong contrast far over any fixed threshold. The edge is where it has fallen to about half.
    edges = cv2.convertScaleAbs(cv2.dilate(contrast, _KERNEL, iterations=2), alpha=EDGE_SHARE)
    differs = ((contrast > least) & (contrast > edges)).view(np.uint8)
    mask = cv2.morphologyEx(
        cv2.medianBlur(cv2.morphologyEx(differs, cv2.MORPH_CLOSE, _KERNEL), 3), cv2.MORPH_CLOSE, _KERNEL
    )
    found = []
    for contour in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        left, top, width, height = cv2.boundingRect(contour)
        if min(left, top, mask.shape[1] - left - width, mask.shape[0] - top - height) < 3:
            continue
        hull, cut = cv2.convexHull(contour), np.s_[top : top + height, left : left + width]
        compact = width * height > SMALLEST_PX**2 and cv2.contourArea(contour) > LEAST_SOLIDITY * cv2.contourArea(hull)
        if compact and (bgr[cut] < background[cut])[..., 1][mask[cut] > 0].mean() > LEAST_DARK:
            found.append((hull.reshape(-1, 2) @ DIRECTIONS.T).max(axis=0) + 0.5)
    return np.reshape(found, (-1, len(DIRECTIONS)))


def moving(seen: Iterable[tuple[int, Floats]], trails: Trails, centre_px: Floats, sides: int) -> Outlines:
    """The outlines whose corners move as one. `seen` pairs a frame's number with the reaches of its outlines."""
    (rows, steps), outward = trails.steps(), directions(sides)
    vehicle_of: dict[int, int] = {}
    kept: list[list[float]] = []
    standing: list[Floats] = []
    for frame, outlines in seen:
        now = np.flatnonzero(trails.frames[rows] == frame)
        for reach in outlines - outward @ centre_px:
            inside = now[(trails.pixels[rows[now]] @ outward.T < reach).all(axis=1)]
            if len(inside) < FEWEST_CORNERS:
                if sides == 4 and len(rows):
                    # A car that a detector finds standing is most likely turned as the traffic beside it.
                    middle, size = (reach[:2] - reach[2:]) / 2, float(reach.sum()) / 2
                    apart = np.abs(trails.pixels[rows] - middle).sum(axis=1)
                    if apart.min() < size and all(math.dist(middle, other) > size / 4 for other in standing):
                        standing.append(middle)
                        step = middle + steps[apart.argmin()] - trails.pixels[rows[apart.argmin()]]
                        kept.append([*reach, *step.ravel(), trails.times_s[rows[apart.argmin()]], len(kept)])
                continue
            ways = steps[inside, 1] - steps[inside, 0]
            way = np.median(ways, axis=0)
            alike = np.linalg.norm(ways - way, axis=1) < 0.3 * np.linalg.norm(way)
            if np.linalg.norm(way) > LEAST_MOTION_PX and alike.mean() > 0.6:
                numbers = trails.numbers[rows[inside]].tolist()
                vehicle = min(vehicle_of.get(number, len(kept)) for number in numbers)
                vehicle_of |= dict.fromkeys(numbers, vehicle)
                kept.append([*reach, *steps[inside[alike]].mean(axis=0).ravel(), trails.times_s[rows[now[0]]], vehicle])
    table = np.reshape(kept, (-1, sides + 6))
    return Outlines(table[:, :sides], table[:, sides:-2].reshape(-1, 2, 2), table[:, -2], table[:, -1])
