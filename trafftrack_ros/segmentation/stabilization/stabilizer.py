"""Estimation of camera jitter, relative to the first frame."""

import math

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats, Ints, Singles, kernel
from trafftrack_ros.data import no_sway
from trafftrack_ros.optical_flow import Search, track_points

PATCH_PX = 24
"""The side of a patch: the flow's window of 16 pixels, and a margin for it to move in."""


def patches_around(bgr: Bytes, places: Singles, shrink: int) -> tuple[Bytes, Singles]:
    """The patches around `places`, side by side in one strip, and the places' positions in the strip.

    Optical flow on the strip costs the same at any frame size. `places` are pixels of the frame reduced by `shrink`.
    The strip holds the green channel in percent of each patch's mean, which does not change with the light.
    """
    height, width = bgr.shape[:2]
    side = PATCH_PX * shrink
    if side > min(height, width):
        raise ValueError(f"A frame of {width}x{height} is too small for a patch of {side} pixels.")
    origins = np.clip(np.rint(places * shrink).astype(np.int64) - side // 2, 0, (width - side, height - side))
    in_strip = places - origins / shrink
    in_strip[:, 0] += PATCH_PX * np.arange(len(places))
    levels = np.ascontiguousarray(bgr).reshape(-1)
    levels.flags.writeable = False  # Or the kernel would be compiled again for frames that are read-only.
    return _cut(levels, 3 * width, origins @ (3, 3 * width) + 1, shrink), in_strip.astype(np.float32)


@kernel
def _cut(levels: Bytes, stride: int, starts: Ints, shrink: int) -> Bytes:
    strip, sums = np.empty((PATCH_PX, len(starts), PATCH_PX), np.uint8), np.empty((PATCH_PX, PATCH_PX), np.int32)
    for patch in range(len(starts)):
        sums[:], total = 0, 1
        for y in range(PATCH_PX * shrink):
            row = np.uint32(y // shrink)
            for x in range(shrink):
                for cell in range(PATCH_PX):
                    level = levels[np.uint64(starts[patch] + y * stride + 3 * (cell * shrink + x))]
                    sums[row, cell] += level
                    total += level
        scale = np.float32(100 * PATCH_PX**2 / total)
        for y in range(PATCH_PX):
            for cell in range(PATCH_PX):
                strip[y, patch, cell] = np.int32(min(np.float32(sums[y, cell]) * scale, np.float32(255)))
    return strip.reshape(PATCH_PX, len(starts) * PATCH_PX)


LONGEST_SIDE_PX = 1000
CELLS = 6
CORNERS_PER_CELL = 4
FEWEST_CORNERS = 12
AGREE_PX = 0.6
KEY_SHARE = 0.4
"""A keyframe is kept while this share of its corners are inliers."""
STILL_PX = 0.08
"""Smaller changes are noise. Ignoring them keeps a fixed camera's frames exactly aligned."""


class Stabilizer:
    """Tracks the corners of a keyframe and fits a similarity to them with RANSAC. Vehicles are outliers."""

    def __init__(self) -> None:
        self._key: Bytes | None = None
        self._key_patches: tuple[Bytes, Singles] | None = None
        self._shrunk_jitter = no_sway()
        self.jitter = no_sway()
        self.key: tuple[Bytes, Floats] | None = None
        """The unprocessed keyframe, and its jitter."""
        self.support = 0.0
        """The share of the latest frame that the inliers span. Zero means that the previous jitter was kept."""

    def __call__(self, bgr: Bytes, may_renew: bool = True) -> Floats:
        """The 2x3 map from the first frame's pixels to this one's. Shallow copies of the stabilizer are unaffected."""
        shrink = 1 << max(math.ceil(math.log2(max(bgr.shape) / LONGEST_SIDE_PX)), 0)
        self.support = 0.0
        if not self._follow_patches(bgr, shrink):
            image = _contrast(bgr, shrink)
            agreeing = 0 if self._key is None else self._follow(self._key, image)
            if self._key is None or (may_renew and agreeing < max(KEY_SHARE * len(self._corners), FEWEST_CORNERS)):
                self._take_key(image, bgr, shrink)
        self.jitter = self._shrunk_jitter * (1, 1, shrink)
        return self.jitter

    def _take_key(self, image: Bytes, bgr: Bytes, shrink: int) -> None:
        corners = _spread_corners(image)
        if len(corners) >= FEWEST_CORNERS or self._key is None:
            self._key, self._corners = image, corners
            self.key = bgr.copy(), self._shrunk_jitter * (1, 1, shrink)
            self._first_places = _mapped(np.asarray(cv2.invertAffineTransform(self._shrunk_jitter)), corners)
            self._key_patches = patches_around(bgr, corners, shrink) if min(image.shape) > PATCH_PX else None

    def _follow_patches(self, bgr: Bytes, shrink: int) -> int:
        """Like `_follow`, where the camera has hardly moved: it looks only around where the corners were."""
        if self._key_patches is None or len(self._corners) < FEWEST_CORNERS:
            return 0
        expected = _mapped(self._shrunk_jitter, self._first_places)
        (key, in_key), (patches, in_patches) = self._key_patches, patches_around(bgr, expected, shrink)
        found, followed = _flow(key, patches, in_key, in_patches, 0)
        return self._fit(expected + found - in_patches, followed, KEY_SHARE)

    def _follow(self, key: Bytes, image: Bytes) -> int:
        """Update the jitter, and return how many corners agree on it."""
        if len(self._corners) < FEWEST_CORNERS:
            return 0
        expected = _mapped(self._shrunk_jitter, self._first_places)
        return self._fit(*_flow(key, image, self._corners, expected, 3), 0.25) or self._fit(
            *_flow(key, image, self._corners, self._after_knock(key, image), 2), 0.25
        )

    def _fit(self, found: Singles, followed: Flags, least_share: float) -> int:
        if followed.sum() < FEWEST_CORNERS:
            return 0
        jitter, agree = cv2.estimateAffinePartial2D(
            self._first_places[followed], found[followed], ransacReprojThreshold=AGREE_PX
        )
        if jitter is None or agree.sum() < max(least_share * len(found), FEWEST_CORNERS):
            return 0
        if np.abs(_mapped(jitter - self._shrunk_jitter, self._first_places)).max() > STILL_PX:
            self._shrunk_jitter = np.asarray(jitter)
        if self._key is not None:
            self.support = cv2.contourArea(cv2.convexHull(found[followed][agree.ravel() > 0])) / self._key.size
        return int(agree.sum())

    def _after_knock(self, key: Bytes, image: Bytes) -> Singles:
        """Where the corners are if the whole image has jumped further than they can be followed."""
        small = [np.asarray(cv2.pyrDown(one), np.float32) - 100 for one in (key, image)]
        return self._corners + 2 * np.array(cv2.phaseCorrelate(small[0], small[1])[0], np.float32)


def _mapped(affine: Floats, points: Singles) -> Singles:
    return (points @ affine[:, :2].T + affine[:, 2]).astype(np.float32)


def _flow(key: Bytes, image: Bytes, corners: Singles, expected: Singles, levels: int) -> tuple[Singles, Flags]:
    return track_points(key, image, corners, expected, Search(16, levels, most_steps=10, settled_px=0.02))[:2]


def _contrast(bgr: Bytes, shrink: int) -> Bytes:
    """Each pixel over the mean of its surroundings, which a change of light leaves alone."""
    grey = cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY)
    for _ in range(shrink.bit_length() - 1):
        grey = cv2.pyrDown(grey)
    return np.asarray(cv2.divide(grey, cv2.blur(grey, (15, 15)), scale=100))


def _spread_corners(image: Bytes) -> Singles:
    """The best corners of each part of the image, so that no bus or tree holds the majority."""
    found = cv2.goodFeaturesToTrack(image, 3000, 0.005, max(image.shape) / 80, blockSize=7)
    corners = np.empty((0, 2), np.float32) if found is None else found.reshape(-1, 2).astype(np.float32)
    cells = (corners / image.shape[::-1] * CELLS).astype(int) @ (1, CELLS)
    return np.concatenate([corners[cells == cell][:CORNERS_PER_CELL] for cell in range(CELLS**2)])
