"""The compiled kernels on disk: telling when one is out of date, and sharing the work between processes.

numba looks only at the date and size of a kernel's own file. But the machine code also holds the kernels and constants
that this file imports, so after an upgrade a kernel could run with another's old code, and crash.
"""

import hashlib
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from threading import RLock
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

PACKAGE = __name__.partition(".")[0]
LOCK_FILE = "kernels.lock"
KERNELS: list[Any] = []
"""Those of the modules that have been imported, if they have a cache."""

_in_this_process = RLock()


def share(kernel: Any) -> None:
    """Of the processes that need this kernel, one compiles it. The others wait, and load it from the cache.

    This also keeps two of them from giving the code of different signatures the same file.
    """
    compile_or_load, name = kernel.compile, kernel.py_func.__qualname__

    def in_turn(signature: object) -> object:
        # A kernel's lock is taken before those of the kernels that it calls, so no two processes wait for each other.
        with _in_this_process, _locked(kernel.stats.cache_path, zlib.crc32(name.encode())):
            return compile_or_load(signature)

    kernel.compile = in_turn
    KERNELS.append(kernel)


@contextmanager
def _locked(folder: str, byte: int) -> Iterator[None]:
    """Where there are no locks, each process compiles for itself."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    with suppress(OSError):
        fcntl.lockf(_lock_file(folder), fcntl.LOCK_EX, 1, byte)
    try:
        yield
    finally:
        with suppress(OSError):
            fcntl.lockf(_lock_file(folder), fcntl.LOCK_UN, 1, byte)


@cache
def _lock_file(folder: str) -> int:
    """It stays open, since closing it would release all of this process's locks in it."""
    return os.open(Path(folder, LOCK_FILE), os.O_RDWR | os.O_CREAT, 0o666)


@cache
def fingerprint(module_name: str) -> str:
    """A digest of a module's source, of what it has imported from this package, and of the compiler's options.

    It may be asked for while the module is being imported, since its imports stand at the top.
    """
    module = sys.modules[module_name]
    digest = hashlib.sha256(f"bounds checks: {bool(getattr(numba.config, 'BOUNDSCHECK', 0))}".encode())
    if (path := Path(module.__file__ or "")).is_file():
        digest.update(path.read_bytes())
    for name, value in sorted(vars(module).items()):
        if not name.startswith("__"):
            digest.update(_content(value, module_name))
    return digest.hexdigest()[:12]


def _content(value: object, importer: str) -> bytes:
    """Whatever of a global could end up in machine code."""
    value = getattr(value, "py_func", value)
    if isinstance(value, ModuleType | FunctionType):
        home = value.__name__ if isinstance(value, ModuleType) else value.__module__
        # A module's own functions are covered by its source.
        return fingerprint(home).encode() if home.startswith(f"{PACKAGE}.") and home != importer else b""
    if isinstance(value, np.ndarray):
        return repr((value.shape, value.dtype)).encode() + value.tobytes()
    if isinstance(value, tuple):
        return b",".join(_content(each, importer) for each in value)
    if isinstance(value, int | float | slice | np.generic):
        return repr(value).encode()
    return repr(getattr(value, "_fields", "")).encode() if isinstance(value, type) else b""
