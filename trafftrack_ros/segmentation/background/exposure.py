"""Compensation for auto-exposure and passing clouds: a smooth gain per colour, fitted to the background."""

import math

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


@kernel
def _cell_changes(colours: Bytes, background: Singles, free: Flags, log_gain: Singles) -> tuple[Singles, Flags]:
    """By each cell's first pixel: the log gain that is still missing, and whether it can be trusted."""
    change, usable = np.empty_like(log_gain), np.empty(log_gain.shape[:2], np.bool_)
    for row in range(len(usable)):
        for cell in range(change.shape[1]):
            y, x = row * CELL_PX, cell * CELL_PX
            usable[row, cell] = free[y, x] & (2 * FLOOR_LEVELS < colours[1, y, x] < 250)
            for colour in range(3):
                wanted = np.float32(0)
                for plane in range(3):
                    wanted += TO_COLOURS[colour, plane] * background[plane, y, x]
                ratio = np.float32(max(float(wanted), FLOOR_LEVELS) / max(colours[colour, y, x], FLOOR_LEVELS))
                change[row, cell, colour] = math.log(ratio) - log_gain[row, cell, colour]
    return change, usable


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
        change, usable = _cell_changes(colours, background, free, self._log_gain)
        if len(numbers := np.flatnonzero(usable)) < 0.02 * usable.size:
            return
        ordered = np.sort(change.reshape(-1, 3).take(numbers[::5], axis=0), axis=0)
        usual = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
        change -= usual
        weight = (usable & (np.abs(change[..., 1]) < SAME_LIGHT)).astype(np.float32)
        # The small term flattens the gain where no cell constrains it. Otherwise it could drift from the background.
        flatten = 1e-3 * (np.array(cv2.mean(self._log_gain)[:3], np.float32) - self._log_gain)
        local = _smooth(change * weight[..., None] + flatten) / (_smooth(weight)[..., None] + 0.05)
        self._log_gain = _smooth(self._log_gain + usual, 0.03) + local


def _smooth(cells: Singles, reach_share: float = REACH_SHARE) -> Singles:
    side = int(reach_share * max(cells.shape) / 2) * 2 + 1
    return np.asarray(cv2.blur(cv2.blur(cells, (side, side)), (side, side)))
