"""Array types, and the decorator that compiles per-pixel and per-edge loops."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from trafftrack_ros.kernel_cache import fingerprint

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Shorts = NDArray[np.int16]
Bytes = NDArray[np.uint8]
SignedBytes = NDArray[np.int8]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math liberty but those that assume finite numbers: kernels use infinity as "nothing found".
# They compare with it, since reassociation folds `math.isfinite` to a constant.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def _compiled(function: Function, counting_references: bool) -> Function:
    """`_nrt` is always given, since a kernel would otherwise inherit it from its first caller."""
    options: dict[str, Any] = {"_nrt": counting_references, "no_cfunc_wrapper": True}
    options |= {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    # numba names a kernel's cache files after this, so code from other sources is never loaded.
    function.__qualname__ += f"_{fingerprint(function.__module__)}"
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba has found no folder that it may write to.
        _warn_of_no_cache()
        return cast(Function, numba.njit(**options)(function))


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "No folder for the compiled kernels can be written to, so every start compiles them again, which takes a "
        "minute or two. Set NUMBA_CACHE_DIR to a writable folder."
    )


def kernel(function: Function) -> Function:
    """Compile on first call, cache on disk and release the GIL."""
    return _compiled(function, counting_references=True)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array, returns none, and calls no kernel that returns one.

    It counts no references to its arrays. That takes atomic instructions, which cost a small kernel more than its work.
    """
    return _compiled(function, counting_references=False)
