"""Fit the tracker's three models anew on random sites, and write their numbers into the package.

Each round tracks the sites with the present numbers and fits to what this round and the one before it met, so that
the models learn from the mistakes that they make themselves. It starts from the numbers that are there.
"""

import argparse
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.fitting.boosting import boosted, store
from benchmarks.fitting.examples import Examples, examples_of
from benchmarks.fitting.models import MODELS
from benchmarks.sites import rendered_site

MIXES = ["usual"] * 40 + ["large"] * 14 + ["riders"] * 10
"""The traffic of each site, by its seed. Benchmarks use seeds from 1000 on."""
SITES = len(MIXES)


def _examples(seed: int, round_number: int, cache: Path) -> dict[str, Examples]:
    scene = rendered_site(seed, cache, mix=MIXES[seed])
    return examples_of(scene, seed + 100 * round_number)


def fit(found: Sequence[dict[str, Examples]]) -> None:
    for name, (ways, trees, count) in MODELS.items():
        parts = [each[name] for each in found if name in each]
        rows = np.array([row for part in parts for row in part.rows])
        labels = np.concatenate([part.labels for part in parts])
        store(boosted(ways, rows, labels, np.concatenate([part.weights for part in parts]), count), trees)
        print(f"{trees.path.name}: {count} trees from {len(rows)} examples")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fit", description=__doc__)
    parser.add_argument("cache", type=Path, help="a folder in which the rendered sites are kept")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--jobs", type=int, default=2, help="how many sites are tracked at once")
    given = parser.parse_args(arguments)
    before: list[dict[str, Examples]] = []
    for number in range(given.rounds):
        # New processes read the new numbers.
        with ProcessPoolExecutor(given.jobs, get_context("spawn")) as pool:
            found = list(pool.map(_examples, range(SITES), [number] * SITES, [given.cache] * SITES))
        fit(before + found)
        before = found


if __name__ == "__main__":
    main()
