"""Compiling the kernels on several cores, with a progress bar. The processes share the work through the cache."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from threading import Event
from typing import TYPE_CHECKING, Any

from trafftrack_ros.kernel_cache import KERNELS

if TYPE_CHECKING:
    from rich.progress import Progress

OF_SOME_RUNS = ("calibration", "contours", "fusion", "simulation")
"""The packages whose kernels most runs never need."""
MANY = 25
"""Fewer kernels than this are always missing, as they serve other settings. They are not worth a process either."""
CHECK_PERIOD_S, LONGEST_KERNEL_S = 0.5, 30.0
SHARES_OF_HELPERS = (["tracking", "traffic"], ["initialization"])
"""A run begins with the segmentation's kernels. Other processes meanwhile compile those that it will need next."""


@contextmanager
def compiling_beside(
    shares: Sequence[Sequence[str]], progress: "Progress | None" = None, everything: bool = False
) -> Iterator[None]:
    """If many kernels are being compiled, each spare core takes one of the `shares`: parts of the warm-up.

    The caller goes on with its own work, and compiles whatever it needs first. The helpers end with the block.
    """
    rare = set() if everything else set(OF_SOME_RUNS)
    missing = _missing([each for each in KERNELS if rare.isdisjoint(each.__module__.split(".")[1:2])])
    ended = Event()
    with ThreadPoolExecutor(1) as pool:
        if len(missing) > MANY:
            pool.submit(_help, missing, shares, progress, ended)
        try:
            yield
        finally:
            ended.set()


def _help(missing: list[Any], shares: Sequence[Sequence[str]], progress: "Progress | None", ended: Event) -> None:
    """Only once the cache grows: a run with a laser alone, say, always lacks the camera's kernels."""
    while len(_missing(missing)) == len(missing):
        if ended.wait(CHECK_PERIOD_S):
            return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ExitStack() as stack:
        for parts in shares[: cores - 1]:
            stack.callback(stack.enter_context(_start(parts)).kill)  # A file of the cache is either whole or absent.
        if progress is not None:
            _show(missing, progress, ended)
        ended.wait()


def _start(parts: Sequence[str]) -> "subprocess.Popen[bytes]":
    """A helper that fails is not missed: the caller then compiles those kernels, and meets the same error."""
    command, nowhere = [sys.executable, "-m", "trafftrack_ros.warm_up", "--only", *parts], subprocess.DEVNULL
    return subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)


def _show(missing: list[Any], progress: "Progress", ended: Event) -> None:
    """The bar goes once only the rarely used kernels are left, or no more are compiled."""
    total, shown, grown_at = len(missing) - MANY, 0, time.monotonic()
    task = progress.add_task("Compiling", total=total)
    while shown < total and time.monotonic() - grown_at < LONGEST_KERNEL_S and not ended.wait(CHECK_PERIOD_S):
        if (done := len(missing) - len(_missing(missing))) > shown:
            shown, grown_at = done, time.monotonic()
            progress.update(task, completed=done)
    progress.remove_task(task)


def _missing(kernels: Sequence[Any]) -> list[Any]:
    @cache
    def indexes_in(folder: str) -> str:
        with suppress(OSError):
            return " ".join(name for name in os.listdir(folder) if name.endswith(".nbi"))
        return ""

    return [each for each in kernels if f".{each.py_func.__qualname__}-" not in indexes_in(each.stats.cache_path)]
