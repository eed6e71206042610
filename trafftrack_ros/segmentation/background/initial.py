"""The initial background, from frames sampled over the footage. Images are arrays of (colour, row, column)."""

from collections.abc import Sequence

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Shorts, Singles, kernel
from trafftrack_ros.segmentation.background.exposure import SAME_LIGHT, TO_PLANES, Exposure
from trafftrack_ros.segmentation.background.ghosts import CLEARLY_A_GHOST, ghosts

f32 = np.float32
DIFFERENT_LEVELS = 14
ALIKE_LEVELS = 10
GHOST_ROUNDS = 3
RESAMPLED_NOISE = 1.5
"""Resampling spreads noise over neighbours, which hides a part of it from a second difference."""


@kernel
def take_median(samples: Bytes, counted: Flags, wanted: Flags, median: Bytes) -> None:
    """Set the `wanted` pixels to the colours of that `counted` sample whose green is the (lower) median."""
    count, height, width = counted.shape
    total, below, chosen = np.empty(width, np.uint16), np.empty(width, np.uint16), np.empty(width, np.uint16)
    level, trial = np.empty(width, np.uint8), np.empty(width, np.uint8)
    for y in range(height):
        if not wanted[y].any():
            continue
        total[:], level[:], chosen[:] = 0, 0, 0
        for k in range(count):
            for x in range(width):
                total[x] += counted[k, y, x]
        for bit in range(7, -1, -1):
            for x in range(width):
                below[x], trial[x] = 0, level[x] | 1 << bit
            for k in range(count):
                for x in range(width):
                    below[x] += counted[k, y, x] & (samples[k, 1, y, x] < trial[x])
            for x in range(width):
                level[x] = trial[x] if 2 * below[x] < total[x] else level[x]
        for k in range(count - 1, -1, -1):
            for x in range(width):
                chosen[x] = k if counted[k, y, x] & (samples[k, 1, y, x] == level[x]) else chosen[x]
        for x in range(width):
            for colour in range(3 if wanted[y, x] else 0):
                median[colour, y, x] = samples[chosen[x], colour, y, x]


@kernel
def _mean_of_alike(samples: Bytes, covered: Flags, guess: Bytes) -> tuple[Singles, Singles]:
    """The mean colour of the samples that resemble the guess, and their variance in green."""
    count, height, width = covered.shape
    mean, variance = np.empty((3, height, width), f32), np.empty((height, width), f32)
    sums = np.empty((5, width), f32)
    for y in range(height):
        sums[:] = 0
        for k in range(count):
            for x in range(width):
                blue = f32(samples[k, 0, y, x]) - f32(guess[0, y, x])
                green = f32(samples[k, 1, y, x]) - f32(guess[1, y, x])
                red = f32(samples[k, 2, y, x]) - f32(guess[2, y, x])
                alike = f32(covered[k, y, x] & (max(abs(blue), abs(green), abs(red)) <= f32(ALIKE_LEVELS)))
                sums[0, x] += alike * blue
                sums[1, x] += alike * green
                sums[2, x] += alike * red
                sums[3, x] += alike * green * green
                sums[4, x] += alike
        for x in range(width):
            alike = max(sums[4, x], f32(1))
            for colour in range(3):
                mean[colour, y, x] = guess[colour, y, x] + sums[colour, x] / alike
            variance[y, x] = max(sums[3, x] / alike - (sums[1, x] / alike) ** 2, 0)
    return mean, variance


def initial_background(images: Sequence[Bytes], covered: Sequence[Flags]) -> tuple[Singles, Singles]:
    """The background's planes at the first frame's exposure, and its variance.

    A median keeps whatever stood still for half of the time, such as a queue at a red light. So where some frames show
    that the median contains a ghost, it is taken again from those frames alone.
    """
    samples, seen = _at_one_exposure(images, covered)
    guess = np.empty_like(samples[0])
    take_median(samples, seen, np.ones_like(seen[0]), guess)
    greys, votes = [_grey(sample) for sample in samples], np.empty_like(seen)
    for _ in range(GHOST_ROUNDS):
        guess_grey = _grey(guess)
        for vote, sample, grey, inside in zip(votes, samples, greys, seen, strict=True):
            differs = _differs(sample, guess) & inside
            vote[:] = ghosts(differs, grey, guess_grey, inside, CLEARLY_A_GHOST) & inside
        has_ghost = votes.view(np.uint8).sum(axis=0, dtype=np.uint8) >= 2
        if not has_ghost.any():
            break
        take_median(samples, votes, has_ghost, guess)
    mean, variance = _mean_of_alike(samples, seen, guess)
    return np.tensordot(TO_PLANES, mean, 1), variance


def single_frame_background(planes: Shorts) -> tuple[Singles, Singles]:
    """One frame as the background. The noise is estimated from its smooth parts, and doubled because a difference of
    two frames has the noise of both."""
    mean = planes.astype(np.float32)
    rough = cv2.filter2D(mean[0], -1, np.outer((1, -2, 1), (1, -2, 1)) / 6)
    sigma = np.median(np.abs(rough[::3, ::3])) / 0.6745
    return mean, np.full(planes.shape[1:], 2 * (RESAMPLED_NOISE * sigma) ** 2, np.float32)


def _grey(colours: Bytes) -> Bytes:
    return np.asarray(cv2.cvtColor(cv2.merge(list(colours)), cv2.COLOR_BGR2GRAY))


def _differs(sample: Bytes, guess: Bytes) -> Flags:
    blue, green, red = (cv2.absdiff(one, other) for one, other in zip(sample, guess, strict=True))
    return np.asarray(cv2.max(cv2.max(blue, green), red) > DIFFERENT_LEVELS)


def _at_one_exposure(images: Sequence[Bytes], covered: Sequence[Flags]) -> tuple[Bytes, Flags]:
    """The frames at the first one's exposure. Those in very different light, as under a cloud, are dropped."""
    size = covered[0].shape
    first = Exposure(*size).planes(images[0]).astype(np.float32)
    exposures = [Exposure(*size) for _ in images]
    for exposure, image, inside in zip(exposures, images, covered, strict=True):
        for _ in range(3):
            exposure.adapt(image, first, inside & covered[0])
    changes = np.array([exposure.change for exposure in exposures])
    kept = np.flatnonzero(changes <= max(SAME_LIGHT, np.quantile(changes, 0.3))).tolist()
    samples = np.empty((len(kept), 3, *size), np.uint8)
    for sample, k in zip(samples, kept, strict=True):
        levels = exposures[k].planes(images[k], np.eye(3, dtype=np.float32))
        cv2.convertScaleAbs(levels.reshape(-1, size[1]), sample.reshape(-1, size[1]))
    return samples, np.array([covered[k] for k in kept])
