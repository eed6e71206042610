"""How far the camera has swayed since the first picture."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Singles
from trafftrack_ros.data import no_sway

LONGEST_SIDE_PX = 1000
CELLS = 6
CORNERS_PER_CELL = 4
FEWEST_CORNERS = 12
AGREE_PX = 0.6
STILL_PX = 0.08
"""Smaller changes are noise: holding the sway keeps a fixed camera's pictures exactly alike."""


class Steadier:
    """Follows corners of a key picture, and takes the similarity that most of them share. Vehicles are outliers."""

    def __init__(self) -> None:
        self._key: Bytes | None = None
        self._shrunk_sway = no_sway()

    def __call__(self, bgr: Bytes) -> Floats:
        """The 2x3 map from the first picture's pixels to this one's."""
        picture, shrink = _contrast(bgr)
        if self._key is None or self._follow(self._key, picture) < max(0.4 * len(self._corners), FEWEST_CORNERS):
            self._take_key(picture)
        sway = self._shrunk_sway.copy()
        sway[:, 2] *= shrink
        return sway

    def _take_key(self, picture: Bytes) -> None:
        corners = _spread_corners(picture)
        if len(corners) >= FEWEST_CORNERS or self._key is None:
            self._key, self._corners = picture, corners
            self._first_places = _mapped(np.asarray(cv2.invertAffineTransform(self._shrunk_sway)), corners)

    def _follow(self, key: Bytes, picture: Bytes) -> int:
        """Update the sway, and return how many corners agree on it."""
        if len(self._corners) < FEWEST_CORNERS:
            return 0
        expected = _mapped(self._shrunk_sway, self._first_places)
        for levels in (0, 3, 2):
            if levels == 2:
                expected = self._after_knock(key, picture)
            found, status, _ = cv2.calcOpticalFlowPyrLK(
                key,
                picture,
                self._corners,
                expected.copy(),
                winSize=(16, 16),
                maxLevel=levels,
                criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.02),
                flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
            )
            followed = status.ravel() > 0
            if followed.sum() < FEWEST_CORNERS:
                continue
            sway, agree = cv2.estimateAffinePartial2D(
                self._first_places[followed], found[followed], ransacReprojThreshold=AGREE_PX
            )
            if sway is not None and agree.sum() >= max((0.25 if levels else 0.5) * len(expected), FEWEST_CORNERS):
                if np.abs(_mapped(sway - self._shrunk_sway, self._first_places)).max() > STILL_PX:
                    self._shrunk_sway = np.asarray(sway)
                return int(agree.sum())
        return 0

    def _after_knock(self, key: Bytes, picture: Bytes) -> Singles:
        """Where the corners are if the whole picture has jumped further than they can be followed."""
        small = [np.asarray(cv2.pyrDown(one), np.float32) - 100 for one in (key, picture)]
        return self._corners + 2 * np.array(cv2.phaseCorrelate(small[0], small[1])[0], np.float32)


def _mapped(affine: Floats, points: Singles) -> Singles:
    return (points @ affine[:, :2].T + affine[:, 2]).astype(np.float32)


def _contrast(bgr: Bytes) -> tuple[Bytes, int]:
    """Each pixel over the mean of its surroundings, which a change of light leaves alone; and the size's divisor."""
    grey, shrink = cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY), 1
    while max(grey.shape) > LONGEST_SIDE_PX:
        grey, shrink = cv2.pyrDown(grey), 2 * shrink
    return np.asarray(cv2.divide(grey, cv2.blur(grey, (15, 15)), scale=100)), shrink


def _spread_corners(picture: Bytes) -> Singles:
    """The best corners of each part of the picture, so that no bus or tree holds the majority."""
    found = cv2.goodFeaturesToTrack(picture, 3000, 0.005, max(picture.shape) / 80, blockSize=7)
    corners = np.empty((0, 2), np.float32) if found is None else found.reshape(-1, 2).astype(np.float32)
    cells = (corners / picture.shape[::-1] * CELLS).astype(int) @ (1, CELLS)
    return np.concatenate([corners[cells == cell][:CORNERS_PER_CELL] for cell in range(CELLS**2)])
