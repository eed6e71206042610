"""Scaling between two fixed sizes. OpenCV's `resize` gives the same, but is several times slower on signed pixels."""

import numpy as np
from numpy.typing import NDArray

from trafftrack_ros.arrays import Shorts, SignedBytes, Singles, kernel

f32 = np.float32
Indices = NDArray[np.uint32]
Taps = tuple[Indices, Singles]
"""For each pixel along an axis: the first of the two that it lies between, and the second's share."""


def taps(given: int, wanted: int) -> Taps:
    places = ((np.arange(wanted) + 0.5) * given / wanted - 0.5).clip(0, given - 1)
    first = places.astype(np.uint32).clip(0, max(given - 2, 0))
    return first, (places - first).astype(f32)


@kernel
def _bilinear(planes: Shorts, rows: Taps, columns: Taps, line: Shorts, pairs: NDArray[np.int32]) -> Shorts:
    """`line` is room for one row, and `pairs` holds each of its pixels together with the next."""
    (tops, downs), (lefts, rights) = rows, columns
    scaled, taken = np.empty((len(planes), len(tops), len(lefts)), np.int16), np.empty(len(lefts), np.int32)
    for plane in range(len(planes)):
        for y in range(len(tops)):
            upper, lower = planes[plane, tops[y]], planes[plane, min(tops[y] + 1, planes.shape[1] - 1)]
            down, out = downs[y], scaled[plane, y]
            for x in range(len(upper)):  # In sixteenths of a level.
                line[x] = np.int32(f32(16) * (f32(upper[x]) + down * (f32(lower[x]) - f32(upper[x]))))
            for x in range(len(lefts)):
                taken[x] = pairs[lefts[x]]
            for x in range(len(lefts)):
                left, right = f32(np.int16(taken[x])), f32(np.int16(taken[x] >> 16))
                out[x] = np.int32(np.rint((left + rights[x] * (right - left)) / f32(16)))
    return scaled


@kernel
def _nearest(image: SignedBytes, rows: Indices, columns: Indices) -> SignedBytes:
    scaled = np.empty((len(rows), len(columns)), np.int8)
    for y in range(len(rows)):
        row, out = image[rows[y]], scaled[y]
        for x in range(len(columns)):
            out[x] = row[columns[x]]
    return scaled


class Scaling:
    def __init__(self, given: tuple[int, int], wanted: tuple[int, int]) -> None:
        """Both sizes are rows and columns."""
        self._taps = [taps(*sizes) for sizes in zip(given, wanted, strict=True)]
        self._nearest = [first + (share >= 0.5) for first, share in self._taps]
        self._line = np.zeros(given[1] + 1, np.int16)
        self._pairs: NDArray[np.int32] = np.ndarray(given[1], "<i4", self._line.data, strides=(2,))

    def bilinear(self, planes: Shorts) -> Shorts:
        return _bilinear(planes, self._taps[0], self._taps[1], self._line, self._pairs)

    def nearest(self, image: SignedBytes) -> SignedBytes:
        return _nearest(image, self._nearest[0], self._nearest[1])
