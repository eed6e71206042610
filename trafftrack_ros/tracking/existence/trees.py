"""A sum of shallow decision trees. `python -m benchmarks.fit` makes their numbers, which lie in `fitted/`."""

import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

from trafftrack_ros.arrays import Floats, Ints, kernel

FITTED = Path(__file__).with_name("fitted")


@kernel
def _sums(rows: Floats, features: Ints, thresholds: Floats, leaves: Floats) -> Floats:
    sums, splits = np.zeros(len(rows)), features.shape[1]
    for k in range(len(rows)):
        for tree in range(len(features)):
            node = 0
            while node < splits:
                node = 2 * node + 1 + (rows[k, features[tree, node]] > thresholds[tree, node])
            sums[k] += leaves[tree, node - splits]
    return sums


class Trees:
    """Each tree is complete, with its nodes in breadth-first order."""

    def __init__(self, name: str, feature_names: Iterable[str]) -> None:
        self.path, self.feature_names = FITTED / f"{name}.json", tuple(feature_names)

    def __call__(self, rows: Floats) -> Floats:
        """The log-odds of each row of features."""
        return _sums(rows, *self._tables)

    @cached_property
    def _tables(self) -> tuple[Ints, Floats, Floats]:
        """The file names its features, so a new one can be added to the code before the trees are fitted again."""
        stored = json.loads(self.path.read_text())
        columns = np.array([self.feature_names.index(name) for name in stored["features"]])
        features, thresholds, leaves = zip(*stored["trees"], strict=True)
        return columns[np.array(features)], np.array(thresholds, float), np.array(leaves, float)


def probability(log_odds: Floats | float) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(np.divide(log_odds, 2)))
