"""The empty scene, from pictures spread over the footage."""

from collections.abc import Sequence

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Singles, kernel
from trafftrack_ros.segmentation.exposure import SAME_LIGHT, TO_COLOURS, Exposure
from trafftrack_ros.segmentation.ghosts import CLEARLY_A_GHOST, edge_strength, ghosts

DIFFERENT_LEVELS = 14
ALIKE_LEVELS = 10
GHOST_ROUNDS = 3
RESAMPLED_NOISE = 1.5
"""Resampling spreads noise over neighbours, which hides a part of it from a second difference."""


@kernel
def weighted_median(samples: Bytes, weights: Bytes) -> Bytes:
    """Of (sample, row, column, colour), by green: each pixel keeps the colours of one sample."""
    count, height, width = weights.shape
    median = np.empty((height, width, 3), np.uint8)
    for y in range(height):
        green = np.ascontiguousarray(samples[:, y, :, 1])
        total, level = np.zeros(width, np.int32), np.zeros(width, np.int32)
        for k in range(count):
            total += weights[k, y]
        for bit in (128, 64, 32, 16, 8, 4, 2, 1):
            below = np.zeros(width, np.int32)
            for k in range(count):
                weight, values = weights[k, y], green[k]
                for x in range(width):
                    below[x] += weight[x] if values[x] < level[x] + bit else 0
            for x in range(width):
                level[x] += bit if 2 * below[x] < total[x] else 0
        for x in range(width):
            chosen = 0
            for k in range(count):
                if green[k, x] == level[x] and weights[k, y, x]:
                    chosen = k
                    break
            median[y, x] = samples[chosen, y, x]
    return median


@kernel
def _mean_of_alike(samples: Bytes, covered: Flags, guess: Bytes) -> tuple[Singles, Singles]:
    """The mean colour of the samples that resemble the guess, and their variance in green."""
    count, height, width = covered.shape
    mean, variance = np.empty((height, width, 3), np.float32), np.empty((height, width), np.float32)
    for y in range(height):
        sums = np.zeros((width, 5), np.float32)
        for k in range(count):
            for x in range(width):
                blue, green = (
                    np.int64(samples[k, y, x, 0]) - guess[y, x, 0],
                    np.int64(samples[k, y, x, 1]) - guess[y, x, 1],
                )
                red = np.int64(samples[k, y, x, 2]) - guess[y, x, 2]
                if covered[k, y, x] and max(abs(blue), abs(green), abs(red)) <= ALIKE_LEVELS:
                    sums[x, 0] += blue
                    sums[x, 1] += green
                    sums[x, 2] += red
                    sums[x, 3] += green * green
                    sums[x, 4] += 1
        for x in range(width):
            alike = max(sums[x, 4], 1)
            for colour in range(3):
                mean[y, x, colour] = guess[y, x, colour] + sums[x, colour] / alike
            variance[y, x] = max(sums[x, 3] / alike - (sums[x, 1] / alike) ** 2, 0)
    return mean, variance


def first_background(pictures: Sequence[Bytes], covered: Sequence[Flags]) -> tuple[Singles, Singles]:
    """The background's planes in the first picture's light, and its variance.

    A median keeps whatever stood for half of the time, such as a queue at a red light. So wherever some pictures show
    the median to hold a ghost, only those pictures count.
    """
    samples, seen = _in_one_light(pictures, covered)
    guess = weighted_median(samples, seen.view(np.uint8))
    greys = [np.asarray(cv2.cvtColor(sample, cv2.COLOR_BGR2GRAY)) for sample in samples]
    for _ in range(GHOST_ROUNDS):
        guess_edges = edge_strength(np.asarray(cv2.cvtColor(guess, cv2.COLOR_BGR2GRAY)))
        votes = np.array(
            [
                ghosts(_differs(sample, guess) & inside, edge_strength(grey), guess_edges, inside, CLEARLY_A_GHOST)
                & inside
                for sample, grey, inside in zip(samples, greys, seen, strict=True)
            ]
        )
        haunted = votes.sum(axis=0, dtype=np.uint8) >= 2
        guess[haunted] = weighted_median(samples, votes.view(np.uint8))[haunted]
    mean, variance = _mean_of_alike(samples, seen, guess)
    return np.ascontiguousarray(np.moveaxis(cv2.transform(mean, np.linalg.inv(TO_COLOURS)), 2, 0)), variance


def lone_background(planes: Singles) -> tuple[Singles, Singles]:
    """One picture as the background. Its noise is read from its smooth parts, and counts twice in a difference."""
    rough = cv2.filter2D(planes[0], -1, np.outer((1, -2, 1), (1, -2, 1)) / 6)
    sigma = np.median(np.abs(rough[::3, ::3])) / 0.6745
    return planes, np.full(planes.shape[1:], 2 * (RESAMPLED_NOISE * sigma) ** 2, np.float32)


def _differs(sample: Bytes, guess: Bytes) -> Flags:
    return np.asarray(cv2.inRange(cv2.absdiff(sample, guess), np.zeros(3), np.full(3, float(DIFFERENT_LEVELS))) == 0)


def _in_one_light(pictures: Sequence[Bytes], covered: Sequence[Flags]) -> tuple[Bytes, Flags]:
    """A cloud changes more than a gain can undo, so pictures in much another light than the first are left out."""
    size = covered[0].shape
    first = Exposure(*size).planes(pictures[0])
    exposures = [Exposure(*size) for _ in pictures]
    for exposure, picture, inside in zip(exposures, pictures, covered, strict=True):
        for _ in range(3):
            exposure.adapt(picture, first, inside & covered[0])
    changes = np.array([exposure.change for exposure in exposures])
    kept = np.flatnonzero(changes <= max(SAME_LIGHT, np.quantile(changes, 0.3))).tolist()
    samples = np.empty((len(kept), *size, 3), np.uint8)
    for sample, k in zip(samples, kept, strict=True):
        sample[:] = cv2.convertScaleAbs(cv2.transform(cv2.merge(list(exposures[k].planes(pictures[k]))), TO_COLOURS))
    return samples, np.array([covered[k] for k in kept])
