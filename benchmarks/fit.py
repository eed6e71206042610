"""Fit the segmentation's perceptron and the tracker's trees anew on random sites, and write them into the package.

Each round tracks the sites with the present numbers and fits to what this round and the one before it met, so that
the models learn from the mistakes that they make themselves. It starts from the numbers that are there.
"""

import argparse
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.fitting import descent
from benchmarks.fitting.boosting import boosted, store
from benchmarks.fitting.curriculum import STILLS, TRACKED, Lesson
from benchmarks.fitting.examples import Examples, examples_of
from benchmarks.fitting.models import MODELS
from benchmarks.fitting.surroundings import cell_examples
from trafftrack_ros.arrays import Singles


def _cell_examples(lesson: Lesson, cache: Path) -> tuple[Singles, Singles, Singles]:
    return cell_examples(lesson.scene(cache), lesson.seed)


def _examples(lesson: Lesson, round_number: int, cache: Path) -> dict[str, Examples]:
    return examples_of(lesson.scene(cache), lesson.seed + 1000 * round_number)


def fit_perceptron(found: Sequence[tuple[Singles, Singles, Singles]]) -> None:
    rows, counts, hits = (np.concatenate(each) for each in zip(*found, strict=True))
    descent.store(descent.descended(rows, counts, hits))
    print(f"the segmentation's perceptron: from {len(rows)} examples")


def fit_trees(found: Sequence[dict[str, Examples]]) -> None:
    for name, (ways, trees, count) in MODELS.items():
        parts = [each[name] for each in found if name in each and each[name].rows]
        rows = np.array([row for part in parts for row in part.rows])
        labels = np.concatenate([part.labels for part in parts])
        # A site's examples are much alike, so a crowded site counts for only a little more than a quiet one.
        weights = np.concatenate([np.divide(part.weights, sum(part.weights) ** 0.5) for part in parts])
        store(boosted(ways, rows, labels, weights, count), trees)
        print(f"{trees.path.name}: {count} trees from {len(rows)} examples")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fit", description=__doc__)
    parser.add_argument("cache", type=Path, help="a folder in which the rendered sites are kept")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--jobs", type=int, default=2, help="how many sites are tracked at once")
    parser.add_argument("--trees-only", action="store_true", help="keep the segmentation's perceptron")
    given = parser.parse_args(arguments)
    if not given.trees_only:
        with ProcessPoolExecutor(given.jobs, get_context("spawn")) as pool:
            fit_perceptron(list(pool.map(partial(_cell_examples, cache=given.cache), STILLS)))
    before: list[dict[str, Examples]] = []
    for number in range(given.rounds):
        # New processes read the new numbers.
        with ProcessPoolExecutor(given.jobs, get_context("spawn")) as pool:
            found = list(pool.map(partial(_examples, round_number=number, cache=given.cache), TRACKED))
        fit_trees(before + found)
        before = found


if __name__ == "__main__":
    main()
