"""Connected components. SciPy's come with its sparse algebra, whose import takes longer than a short run's study."""

import numpy as np

from trafftrack_ros.arrays import Ints


def linked_groups(count: int, one: Ints, other: Ints) -> Ints:
    """The group of each of `count` items, given the links between them. Groups count from 0, by their first item."""
    items = np.arange(count)
    roots = items.copy()
    while (roots[one] != roots[other]).any():
        ends = roots[one], roots[other]
        np.minimum.at(roots, np.maximum(*ends), np.minimum(*ends))
        while (roots[roots] != roots).any():
            roots = roots[roots]
    return np.asarray((np.cumsum(roots == items) - 1)[roots])
