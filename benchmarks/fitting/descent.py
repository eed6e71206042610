"""Fits a perceptron by Adam. Each example says for each output how many pixels it stands for, and how many of those
show a vehicle. Libraries that are lighter than PyTorch cannot weigh outputs so."""

import json
from itertools import pairwise

import numpy as np

from trafftrack_ros.arrays import Singles
from trafftrack_ros.segmentation.context.perceptron import FITTED, Perceptron
from trafftrack_ros.tracking.existence.trees import probability

HIDDEN = (32, 16)
EPOCHS, BATCH, RATE, DECAY = 14, 512, 4e-3, 1e-4
NOISE_SIGMAS = 0.2
"""Added to every feature, so that the perceptron rests on none alone, as real footage differs in some."""


def descended(rows: Singles, counts: Singles, hits: Singles, epochs: int = EPOCHS) -> Perceptron:
    random, mean, sigma = np.random.default_rng(0), rows.mean(axis=0), rows.std(axis=0) + np.float32(1e-3)
    sizes = (rows.shape[1], *HIDDEN, counts.shape[1])
    layers = [random.normal(0, (2 / n) ** 0.5, (n + 1, m)).astype(np.float32) for n, m in pairwise(sizes)]
    perceptron, moments = Perceptron(layers), [np.zeros((2, *layer.shape), np.float32) for layer in layers]
    noise = NOISE_SIGMAS * random.standard_normal((50 * BATCH, rows.shape[1]), np.float32)
    steps = epochs * len(rows) // BATCH
    for step in range(steps):
        batch, first = random.integers(len(rows), size=BATCH), random.integers(len(noise) - BATCH)
        *inputs, log_odds = perceptron.activations((rows[batch] - mean) / sigma + noise[first : first + BATCH])
        error = (counts[batch] * probability(log_odds) - hits[batch]).astype(np.float32) / BATCH
        rate = RATE * min((step + 1) / 100, 1 - step / steps)
        for layer, (drift, spread), given in reversed(list(zip(layers, moments, inputs, strict=True))):
            slope = np.vstack([given.T @ error, error.sum(axis=0)]) + DECAY * layer
            error = error if layer is layers[0] else error @ layer[:-1].T * (given > 0)
            drift += 0.1 * (slope - drift)
            spread += 0.01 * (slope**2 - spread)
            layer -= rate * drift / (np.sqrt(spread) + 1e-8)
    layers[0][:-1] /= sigma[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return perceptron


def store(perceptron: Perceptron) -> None:
    layers = (",\n".join(json.dumps(row) for row in each.astype(float).round(4).tolist()) for each in perceptron.layers)
    FITTED.write_text("[[\n" + "\n], [\n".join(layers) + "\n]]\n")
