"""Telling when a compiled kernel on disk is out of date.

numba looks only at the date and size of a kernel's own file. But the machine code also holds the kernels and constants
that this file imports, so after an upgrade a kernel could run with another's old code, and crash.
"""

import hashlib
import sys
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType

import numba
import numpy as np

PACKAGE = __name__.partition(".")[0]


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
