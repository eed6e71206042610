"""Compensation for auto-exposure and passing clouds: a smooth gain per colour, fitted to the background."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Shorts, Singles, kernel

CELL_PX = 12
SAME_LIGHT = 0.07
"""A cell whose change in log brightness is further than this from the median shows an object, not a change of light."""
REACH_SHARE = 0.16
FLOOR_LEVELS = 8.0
TO_PLANES = np.array([[0.114, 0.587, 0.299], [0.5, -0.331, -0.169], [-0.081, -0.419, 0.5]], np.float32)
"""Blue, green and red to the planes: brightness, and two colour differences that are zero for grey."""
TO_COLOURS = np.linalg.inv(TO_PLANES)


@kernel
def _lit(colours: Bytes, gain: Singles, mix: Singles, out: Shorts) -> None:
    """Multiply each cell's colours by its gain, mix them, and round. Both images are (plane, row, column)."""
    _, height, width = colours.shape
    gains = np.empty((3, width), np.float32)
    for y in range(height):
        if y % CELL_PX == 0:
            for colour in range(3):
                for cell in range(gain.shape[1]):
                    gains[colour, cell * CELL_PX : (cell + 1) * CELL_PX] = gain[y // CELL_PX, cell, colour]
        (a, b, c), (d, e, f), (g, h, i) = mix[0], mix[1], mix[2]
        for x in range(width):
            blue, green = colours[0, y, x] * gains[0, x], colours[1, y, x] * gains[1, x]
            red = colours[2, y, x] * gains[2, x]
            out[0, y, x] = np.int32(np.rint(a * blue + b * green + c * red))
            out[1, y, x] = np.int32(np.rint(d * blue + e * green + f * red))
            out[2, y, x] = np.int32(np.rint(g * blue + h * green + i * red))


class Exposure:
    """Images are arrays of (colour, row, column)."""

    def __init__(self, height: int, width: int) -> None:
        self._log_gain = np.zeros((-(-height // CELL_PX), -(-width // CELL_PX), 3), np.float32)

    @property
    def change(self) -> float:
        """How far the light is from the background's, as a mean log ratio."""
        return float(np.abs(self._log_gain).mean())

    def planes(self, colours: Bytes, mix: Singles = TO_PLANES) -> Shorts:
        """The frame at the background's exposure, as (plane, row, column), rounded to whole levels."""
        planes = np.empty(colours.shape, np.int16)
        _lit(colours, np.exp(self._log_gain), mix, planes)
        return planes

    def adapt(self, colours: Bytes, background: Singles, free: Flags) -> None:
        """Fit the gain where `free` says that no vehicle is known."""
        cells = np.s_[::CELL_PX, ::CELL_PX]
        wanted = cv2.transform(cv2.merge([np.ascontiguousarray(plane[cells]) for plane in background]), TO_COLOURS)
        seen = np.dstack([colour[cells] for colour in colours]).astype(np.float32)
        change = np.log(np.maximum(wanted, FLOOR_LEVELS) / np.maximum(seen, FLOOR_LEVELS)) - self._log_gain
        green = seen[..., 1]
        usable = free[cells] & (green > 2 * FLOOR_LEVELS) & (green < 250)
        if usable.mean() < 0.02:
            return
        usual = np.median(change[usable][::5], axis=0)
        change -= usual
        weight = (usable & (np.abs(change[..., 1]) < SAME_LIGHT)).astype(np.float32)
        # The small term flattens the gain where no cell constrains it. Otherwise it could drift from the background.
        flatten = 1e-3 * (np.array(cv2.mean(self._log_gain)[:3], np.float32) - self._log_gain)
        local = _smooth(change * weight[..., None] + flatten) / (_smooth(weight)[..., None] + 0.05)
        self._log_gain = _smooth(self._log_gain + usual, 0.03) + local


def _smooth(cells: Singles, reach_share: float = REACH_SHARE) -> Singles:
    side = int(reach_share * max(cells.shape) / 2) * 2 + 1
    return np.asarray(cv2.blur(cv2.blur(cells, (side, side)), (side, side)))
