"""How far the camera has swayed since the first picture."""

import math

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats, Singles
from trafftrack_ros.data import no_sway
from trafftrack_ros.segmentation.stabilization.patches import PATCH_PX, patches_around

LONGEST_SIDE_PX = 1000
CELLS = 6
CORNERS_PER_CELL = 4
FEWEST_CORNERS = 12
AGREE_PX = 0.6
KEY_SHARE = 0.4
"""A key picture serves while this share of its corners agree."""
STILL_PX = 0.08
"""Smaller changes are noise: holding the sway keeps a fixed camera's pictures exactly alike."""


class Steadier:
    """Follows corners of a key picture, and takes the similarity that most of them share. Vehicles are outliers."""

    def __init__(self) -> None:
        self._key: Bytes | None = None
        self._key_patches: tuple[Bytes, Singles] | None = None
        self._shrunk_sway = no_sway()
        self.sway = no_sway()
        self.key: tuple[Bytes, Floats] | None = None
        """The key picture as it came, and its sway."""
        self.support = 0.0
        """The share of the latest picture that lies between the corners that agreed. At zero, the sway was held."""

    def __call__(self, bgr: Bytes, may_renew: bool = True) -> Floats:
        """The 2x3 map from the first picture's pixels to this one's. A shallow copy of the steadier is not changed."""
        shrink = 1 << max(math.ceil(math.log2(max(bgr.shape) / LONGEST_SIDE_PX)), 0)
        self.support = 0.0
        if not self._follow_patches(bgr, shrink):
            picture = _contrast(bgr, shrink)
            agreeing = 0 if self._key is None else self._follow(self._key, picture)
            if self._key is None or (may_renew and agreeing < max(KEY_SHARE * len(self._corners), FEWEST_CORNERS)):
                self._take_key(picture, bgr, shrink)
        self.sway = self._shrunk_sway * (1, 1, shrink)
        return self.sway

    def _take_key(self, picture: Bytes, bgr: Bytes, shrink: int) -> None:
        corners = _spread_corners(picture)
        if len(corners) >= FEWEST_CORNERS or self._key is None:
            self._key, self._corners = picture, corners
            self.key = bgr.copy(), self._shrunk_sway * (1, 1, shrink)
            self._first_places = _mapped(np.asarray(cv2.invertAffineTransform(self._shrunk_sway)), corners)
            self._key_patches = patches_around(bgr, corners, shrink) if min(picture.shape) > PATCH_PX else None

    def _follow_patches(self, bgr: Bytes, shrink: int) -> int:
        """Like `_follow`, where the camera has hardly moved: it looks only around where the corners were."""
        if self._key_patches is None or len(self._corners) < FEWEST_CORNERS:
            return 0
        expected = _mapped(self._shrunk_sway, self._first_places)
        (key, in_key), (patches, in_patches) = self._key_patches, patches_around(bgr, expected, shrink)
        found, followed = _flow(key, patches, in_key, in_patches, 0)
        return self._fit(expected + found - in_patches, followed, KEY_SHARE)

    def _follow(self, key: Bytes, picture: Bytes) -> int:
        """Update the sway, and return how many corners agree on it."""
        if len(self._corners) < FEWEST_CORNERS:
            return 0
        expected = _mapped(self._shrunk_sway, self._first_places)
        return self._fit(*_flow(key, picture, self._corners, expected, 3), 0.25) or self._fit(
            *_flow(key, picture, self._corners, self._after_knock(key, picture), 2), 0.25
        )

    def _fit(self, found: Singles, followed: Flags, least_share: float) -> int:
        if followed.sum() < FEWEST_CORNERS:
            return 0
        sway, agree = cv2.estimateAffinePartial2D(
            self._first_places[followed], found[followed], ransacReprojThreshold=AGREE_PX
        )
        if sway is None or agree.sum() < max(least_share * len(found), FEWEST_CORNERS):
            return 0
        if np.abs(_mapped(sway - self._shrunk_sway, self._first_places)).max() > STILL_PX:
            self._shrunk_sway = np.asarray(sway)
        if self._key is not None:
            self.support = cv2.contourArea(cv2.convexHull(found[followed][agree.ravel() > 0])) / self._key.size
        return int(agree.sum())

    def _after_knock(self, key: Bytes, picture: Bytes) -> Singles:
        """Where the corners are if the whole picture has jumped further than they can be followed."""
        small = [np.asarray(cv2.pyrDown(one), np.float32) - 100 for one in (key, picture)]
        return self._corners + 2 * np.array(cv2.phaseCorrelate(small[0], small[1])[0], np.float32)


def _mapped(affine: Floats, points: Singles) -> Singles:
    return (points @ affine[:, :2].T + affine[:, 2]).astype(np.float32)


def _flow(key: Bytes, picture: Bytes, corners: Singles, expected: Singles, levels: int) -> tuple[Singles, Flags]:
    found, status, _ = cv2.calcOpticalFlowPyrLK(
        key,
        picture,
        corners,
        expected.copy(),
        winSize=(16, 16),
        maxLevel=levels,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.02),
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    return np.asarray(found, np.float32), status.ravel() > 0


def _contrast(bgr: Bytes, shrink: int) -> Bytes:
    """Each pixel over the mean of its surroundings, which a change of light leaves alone."""
    grey = cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY)
    for _ in range(shrink.bit_length() - 1):
        grey = cv2.pyrDown(grey)
    return np.asarray(cv2.divide(grey, cv2.blur(grey, (15, 15)), scale=100))


def _spread_corners(picture: Bytes) -> Singles:
    """The best corners of each part of the picture, so that no bus or tree holds the majority."""
    found = cv2.goodFeaturesToTrack(picture, 3000, 0.005, max(picture.shape) / 80, blockSize=7)
    corners = np.empty((0, 2), np.float32) if found is None else found.reshape(-1, 2).astype(np.float32)
    cells = (corners / picture.shape[::-1] * CELLS).astype(int) @ (1, CELLS)
    return np.concatenate([corners[cells == cell][:CORNERS_PER_CELL] for cell in range(CELLS**2)])
