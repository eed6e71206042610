"""Undo what the camera's exposure and passing clouds do: a smooth gain for each colour, against the background."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Singles, kernel

CELL_PX = 12
SAME_LIGHT = 0.07
"""Cells whose change of log brightness is further than this from the usual one show something else than light."""
REACH_SHARE = 0.16
FLOOR_LEVELS = 8.0
TO_PLANES = np.array([[0.114, 0.587, 0.299], [0.5, -0.331, -0.169], [-0.081, -0.419, 0.5]], np.float32)
"""Blue, green and red to the planes: brightness, and two colour differences that are zero for grey."""
TO_COLOURS = np.linalg.inv(TO_PLANES)


@kernel
def planes_of(bgr: Bytes, gain: Singles) -> Singles:
    """(plane, row, column), after each cell's colours are multiplied by its gain."""
    height, width = bgr.shape[:2]
    planes = np.empty((3, height, width), np.float32)
    gains, colours = np.empty(3 * width, np.float32), np.empty(3 * width, np.float32)
    for y in range(height):
        if y % CELL_PX == 0:
            for x in range(width):
                for channel in range(3):
                    gains[3 * x + channel] = gain[y // CELL_PX, x // CELL_PX, channel]
        row = bgr[y].ravel()
        for k in range(3 * width):
            colours[k] = row[k] * gains[k]
        for plane in range(3):
            blue, green, red, out = TO_PLANES[plane, 0], TO_PLANES[plane, 1], TO_PLANES[plane, 2], planes[plane, y]
            for x in range(width):
                out[x] = blue * colours[3 * x] + green * colours[3 * x + 1] + red * colours[3 * x + 2]
    return planes


class Exposure:
    def __init__(self, height: int, width: int) -> None:
        self._log_gain = np.zeros((-(-height // CELL_PX), -(-width // CELL_PX), 3), np.float32)

    @property
    def change(self) -> float:
        """How far the light is from the background's, as a mean log ratio."""
        return float(np.abs(self._log_gain).mean())

    def planes(self, bgr: Bytes) -> Singles:
        """The picture in the background's light."""
        return planes_of(bgr, np.exp(self._log_gain))

    def adapt(self, bgr: Bytes, background: Singles, free: Flags) -> None:
        """Fit the gain where `free` says that no vehicle is known."""
        cells = np.s_[::CELL_PX, ::CELL_PX]
        wanted = cv2.transform(cv2.merge([np.ascontiguousarray(plane[cells]) for plane in background]), TO_COLOURS)
        seen = bgr[cells].astype(np.float32)
        change = np.log(np.maximum(wanted, FLOOR_LEVELS) / np.maximum(seen, FLOOR_LEVELS)) - self._log_gain
        green = seen[..., 1]
        usable = free[cells] & (green > 2 * FLOOR_LEVELS) & (green < 250)
        if usable.mean() < 0.02:
            return
        usual = np.median(change[usable][::5], axis=0)
        change -= usual
        weight = (usable & (np.abs(change[..., 1]) < SAME_LIGHT)).astype(np.float32)
        # The small term pulls the gain flat where nothing holds it, as it could else drift against the background.
        flatten = 1e-3 * (np.array(cv2.mean(self._log_gain)[:3], np.float32) - self._log_gain)
        local = _smooth(change * weight[..., None] + flatten) / (_smooth(weight)[..., None] + 0.05)
        self._log_gain = _smooth(self._log_gain + usual, 0.03) + local


def _smooth(cells: Singles, reach_share: float = REACH_SHARE) -> Singles:
    side = int(reach_share * max(cells.shape) / 2) * 2 + 1
    return np.asarray(cv2.blur(cv2.blur(cells, (side, side)), (side, side)))
