"""How many cores a command uses."""

import os

_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
MOST_USEFUL_THREADS = 8


def use_one_blas_thread() -> None:
    """Our matrices are tiny, and BLAS's idle threads spin. It only works before NumPy is imported."""
    os.environ.update(dict.fromkeys(_BLAS_VARIABLES, "1"))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_threads() -> int:
    return min(cores(), MOST_USEFUL_THREADS)
