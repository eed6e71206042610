"""Keeps the garbage collector away from the libraries, whose objects are many and live as long as the process."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

YOUNG_OBJECTS = 20_000
"""Between collections. At Python's own 700 they take a fifth of the time of importing the libraries."""


def collect_seldom() -> None:
    """And not at the exit, where it would take half a second to free what the system frees anyway."""
    gc.set_threshold(YOUNG_OBJECTS)
    atexit.register(gc.freeze)


@contextmanager
def importing() -> Iterator[None]:
    """Nothing is collected meanwhile, and what there is by then counts as old."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.unfreeze()
        gc.enable()


@contextmanager
def frozen_imports() -> Iterator[None]:
    """Or every full collection would walk through all that numba has imported."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
