"""The scale across the road from pairs of lamps, whose spacing no bloom can swell."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.calibration.traffic.estimate import Witness, robust, spread
from trafftrack_ros.calibration.traffic.mount import Mount

LAMP_LEVEL, OVER_BACKGROUND, MOST_LAMPS = 235, 80, 60
LEAST_ROUNDNESS = 0.5
SPACING_M, HEIGHT_M, SPACING_SIGMA = 1.28, 0.7, 0.1
"""Of the lamps' middles. The sigma allows for vehicles that are seen at a slant."""
LEAST_APART_PX, LEVEL, LIKE_SIZE = 5.0, 0.25, 0.35
MOST_PAIRS, FEWEST_PAIRS, LEAST_AGREEING, LIKE_SPACING, FARTHEST = 400, 10, 0.45, 0.17, 0.7


def lamps_in(bgr: Bytes, background: Bytes) -> list[tuple[float, float, float]]:
    """The pixel and the radius of each round spot that is saturated in some colour, and not in the background."""
    saturated = cv2.bitwise_not(cv2.inRange(bgr, (0, 0, 0), (LAMP_LEVEL,) * 3))
    new = cv2.bitwise_not(cv2.inRange(cv2.subtract(bgr, background), (0, 0, 0), (OVER_BACKGROUND,) * 3))
    lamps = []
    for contour in cv2.findContours(cv2.bitwise_and(saturated, new), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0][
        :MOST_LAMPS
    ]:
        left, top, width, height = cv2.boundingRect(contour)
        if min(width, height) >= max(LEAST_ROUNDNESS * max(width, height), 2):
            lamps.append((left + (width - 1) / 2, top + (height - 1) / 2, (width + height) / 4))
    return lamps


def lamp_pairs(lamps: Floats, near: Mount) -> list[Witness]:
    """The witness, if most like lamps that stand side by side do so at one distance. See `Observations.lamps`."""
    pairs = [np.empty((0, 2, 2))]
    for frame in np.unique(lamps[:, 0]):
        pixels, radii = lamps[lamps[:, 0] == frame, 1:3], lamps[lamps[:, 0] == frame, 3]
        apart = pixels - pixels[:, None]
        level = (apart[..., 0] > LEAST_APART_PX) & (np.abs(apart[..., 1]) < LEVEL * apart[..., 0])
        alike = np.abs(np.log(radii / radii[:, None])) < LIKE_SIZE
        distances = np.where(level & alike, apart[..., 0], np.inf)
        lefts = np.flatnonzero(np.isfinite(distances.min(axis=1)))
        pairs.append(np.stack([pixels[lefts], pixels[distances[lefts].argmin(axis=1)]], axis=1))
    ends = np.concatenate(pairs)
    scales = near.px_per_m(ends[:, 0])
    ends = ends[scales >= np.median(scales)] if len(ends) else ends
    ends = ends[spread(len(ends), MOST_PAIRS)]

    def spacings(mount: Mount, ends: Floats) -> Floats:
        return np.log((ends[:, 1, 0] - ends[:, 0, 0]) / mount.px_per_m(ends.mean(axis=1), HEIGHT_M) / SPACING_M)

    found = spacings(near, ends)
    agreeing = (np.abs(found - found[:, None]) < LIKE_SPACING) & (np.abs(found) < FARTHEST)[:, None]
    if agreeing.sum(axis=1).max(initial=0) < max(FEWEST_PAIRS, LEAST_AGREEING * (np.abs(found) < FARTHEST).sum()):
        return []
    ends = ends[agreeing[agreeing.sum(axis=1).argmax()]]
    return [
        Witness("pairs of lamps", lambda x: robust(spacings(Mount.of(x), ends).mean(keepdims=True) / SPACING_SIGMA))
    ]
