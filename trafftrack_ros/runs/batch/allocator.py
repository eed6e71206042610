"""Undoes what Dask's nanny does to the allocator of its workers."""

import ctypes
import os
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
LARGEST_KEPT = 32 * 2**20
"""This is the highest value to which glibc raises its threshold by itself."""


def keep_freed_memory() -> None:
    """The nanny's MALLOC_TRIM_THRESHOLD_ has each frame's memory mapped anew, which takes a third of a run."""
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT)
        libc.mallopt(M_TRIM_THRESHOLD, 2 * LARGEST_KEPT)
