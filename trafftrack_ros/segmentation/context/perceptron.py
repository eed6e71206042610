"""A small perceptron. `python -m benchmarks.fit` makes its numbers, which lie in a file beside this one."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trafftrack_ros.arrays import Singles

FITTED = Path(__file__).with_name("fitted.json")


class Perceptron:
    def __init__(self, layers: Sequence[Singles]) -> None:
        """Each layer is a matrix of weights, with the biases as its last row."""
        self.layers = layers

    @classmethod
    def fitted(cls) -> "Perceptron":
        return cls([np.array(layer, np.float32) for layer in json.loads(FITTED.read_text())])

    def __call__(self, rows: Singles) -> Singles:
        """The log-odds of each output, for each row of features."""
        return self.activations(rows)[-1]

    def activations(self, rows: Singles) -> list[Singles]:
        found = [rows]
        for layer in self.layers:
            sums = found[-1] @ layer[:-1]
            sums += layer[-1]
            found.append(sums if layer is self.layers[-1] else np.maximum(sums, 0, out=sums))
        return found
