"""Array types, and the decorator that compiles per-pixel and per-edge loops."""

import gc
import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from trafftrack_ros.kernel_cache import fingerprint, share

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Shorts = NDArray[np.int16]
Bytes = NDArray[np.uint8]
SignedBytes = NDArray[np.int8]
Flags = NDArray[np.bool_]
Records = NDArray[np.void]
Record = Any
"""One element of `Records`. In a kernel its fields are attributes."""

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math liberty but those that assume finite numbers: kernels use infinity as "nothing found".
# They compare with it, since reassociation folds `math.isfinite` to a constant.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


class _FewerCollections(event.Listener):
    """The compiler makes millions of objects, and would spend an eighth of its time in the garbage collector."""

    def __init__(self) -> None:
        self._thresholds: list[tuple[int, int, int]] = []

    def on_start(self, _: event.Event) -> None:
        self._thresholds.append(gc.get_threshold())
        gc.set_threshold(100_000)

    def on_end(self, _: event.Event) -> None:
        gc.set_threshold(*self._thresholds.pop())


event.register("numba:compile", _FewerCollections())


@cache
def _is_known(option: str) -> bool:
    """Whether this numba has an option that it does not document. Kernels are right without it, if slower."""
    target = getattr(numba.njit(lambda: None), "targetdescr", None)
    return hasattr(getattr(target, "options", None), option)


def _compiled(function: Function, counting_references: bool, inline: str = "never") -> Function:
    """`_nrt` is always given, since a kernel would otherwise inherit it from its first caller."""
    private = {"_nrt": counting_references, "no_cfunc_wrapper": True}
    options: dict[str, Any] = {name: value for name, value in private.items() if _is_known(name)}
    options |= {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "inline": inline}
    # numba names a kernel's cache files after this, so code from other sources is never loaded.
    function.__qualname__ += f"_{fingerprint(function.__module__)}"
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba has found no folder that it may write to.
        _warn_of_no_cache()
        return cast(Function, numba.njit(**options)(function))
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is.
        share(compiled)
    return cast(Function, compiled)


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


def inlined(function: Function) -> Function:
    """A few lines that call kernels, and that become part of a kernel that calls them.

    As a kernel of their own they would have all that they call optimised once more.
    """
    return _compiled(function, counting_references=True, inline="always")
