"""The surroundings of a few corners, side by side in a strip, so that following them costs little at any size."""

import numpy as np

from trafftrack_ros.arrays import Bytes, Ints, Singles, kernel

PATCH_PX = 24
"""A window of 16, and room for it to move."""


def patches_around(bgr: Bytes, places: Singles, shrink: int) -> tuple[Bytes, Singles]:
    """The strip, and where the places lie in it. They are pixels of the picture reduced by `shrink`.

    It holds green, as a percentage of each patch's mean, which a change of light leaves alone.
    """
    height, width = bgr.shape[:2]
    side = PATCH_PX * shrink
    if side > min(height, width):
        raise ValueError(f"A picture of {width}x{height} has no room for a patch of {side} pixels.")
    origins = np.clip(np.rint(places * shrink).astype(np.int64) - side // 2, 0, (width - side, height - side))
    in_strip = places - origins / shrink
    in_strip[:, 0] += PATCH_PX * np.arange(len(places))
    levels = np.ascontiguousarray(bgr).reshape(-1)
    levels.flags.writeable = False  # Or the kernel would be compiled again for pictures that are read-only.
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
