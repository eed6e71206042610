"""Keeps the garbage collector away from the libraries, whose objects are many and live as long as the process."""

import atexit
import ctypes
import gc
import platform
from collections.abc import Iterator
from contextlib import contextmanager

YOUNG_OBJECTS = 20_000
"""Allocations between collections. At Python's default of 700, collections take a fifth of the import time."""


def collect_seldom() -> None:
    """Collects rarely, and not at exit, where it would take half a second to free what the system frees anyway."""
    gc.set_threshold(YOUNG_OBJECTS)
    atexit.register(gc.freeze)


@contextmanager
def importing() -> Iterator[None]:
    """Pauses garbage collection during imports, and then marks all existing objects as old."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.unfreeze()
        gc.enable()


@contextmanager
def frozen_imports() -> Iterator[None]:
    """Freezes the imported objects. Otherwise every full collection would walk through all that numba has imported."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def return_freed_memory() -> None:
    """glibc keeps freed blocks that lie between others, and what the next phase needs would come on top of them."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
