"""Bilinear resampling, which maps, tests and samples each row while it is in the cache."""

import numpy as np
from numpy.typing import NDArray

from trafftrack_ros.arrays import Bytes, Flags, Floats, Singles, kernel, lean_kernel

f32 = np.float32
Words = NDArray[np.uint64]


def resampled(bgr: Bytes, places: Singles, affine: Floats) -> tuple[Bytes, Flags]:
    """The frame as (colour, row, column) at the mapped `places`, and which of those lie in it.

    `places` is (x or y, row, column). The frame's border is repeated beyond it.
    """
    height, width = bgr.shape[:2]
    if min(height, width) < 2:
        bgr = np.pad(bgr, ((0, int(height < 2)), (0, int(width < 2)), (0, 0)), "edge")
    colours, covered = np.empty((3, *places.shape[1:]), np.uint8), np.empty(places.shape[1:], np.bool_)
    # A word starts at every byte, so that one load fetches two neighbouring pixels.
    words: Words = np.ndarray(bgr.size - 7, "<u8", np.ascontiguousarray(bgr).data, strides=(1,))
    words.flags.writeable = False  # Or the kernel would be compiled again for frames that are read-only.
    _resample(words, bgr.shape[1], bgr.shape[0], places, affine.astype(f32), colours, covered)
    return colours, covered


@lean_kernel
def _blend(a: np.uint32, b: np.uint32, c: np.uint32, d: np.uint32, bits: int, right: f32, down: f32) -> np.int32:
    """One colour of the pixels a, b and, below them, c, d."""
    upper, lower = f32(np.uint8(a >> bits)), f32(np.uint8(c >> bits))
    upper, lower = (
        upper + right * (f32(np.uint8(b >> bits)) - upper),
        lower + right * (f32(np.uint8(d >> bits)) - lower),
    )
    return np.int32(upper + down * (lower - upper) + f32(0.5))


@kernel
def _resample(
    words: Words, width: int, height: int, places: Singles, affine: Singles, colours: Bytes, covered: Flags
) -> None:
    count = covered.shape[1]
    starts, around, shares = np.empty(count, np.uint32), np.empty((2, count), np.uint64), np.empty((2, count), f32)
    right, down, upper, lower = shares[0], shares[1], around[0], around[1]
    xx, xy, x0, yx, yy, y0 = affine[0, 0], affine[0, 1], affine[0, 2], affine[1, 0], affine[1, 1], affine[1, 2]
    last_x, last_y = f32(width - 1), f32(height - 1)
    # The lower pixels are the end of their word, since the frame's last one has no byte after it.
    lower_words = words[3 * width - 2 :]
    for row in range(covered.shape[0]):
        xs, ys, inside = places[0, row], places[1, row], covered[row]
        for k in range(count):
            x, y = xx * xs[k] + xy * ys[k] + x0, yx * xs[k] + yy * ys[k] + y0
            near_x, near_y = min(last_x, max(f32(0), x)), min(last_y, max(f32(0), y))
            inside[k] = (abs(x - near_x) <= f32(0.5)) & (abs(y - near_y) <= f32(0.5))
            left, top = np.int32(min(near_x, last_x - f32(1))), np.int32(min(near_y, last_y - f32(1)))
            starts[k], right[k], down[k] = 3 * (top * width + left), near_x - f32(left), near_y - f32(top)
        for k in range(count):
            upper[k], lower[k] = words[starts[k]], lower_words[starts[k]]
        blue, green, red = colours[0, row], colours[1, row], colours[2, row]
        for k in range(count):
            a, b = np.uint32(upper[k]), np.uint32(upper[k] >> 24)
            c, d, x, y = np.uint32(lower[k] >> 16), np.uint32(lower[k] >> 40), right[k], down[k]
            blue[k], green[k] = _blend(a, b, c, d, 0, x, y), _blend(a, b, c, d, 8, x, y)
            red[k] = _blend(a, b, c, d, 16, x, y)
