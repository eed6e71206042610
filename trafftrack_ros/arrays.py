"""Array types, and the decorator that compiles per-pixel and per-edge loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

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
    compiler = numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy", **options)
    return cast(Function, compiler(function))


def kernel(function: Function) -> Function:
    """Compile on first call, cache on disk and release the GIL."""
    return _compiled(function, counting_references=True)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array, returns none, and calls no kernel that returns one.

    It counts no references to its arrays. That takes atomic instructions, which cost a small kernel more than its work.
    """
    return _compiled(function, counting_references=False)
