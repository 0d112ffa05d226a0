"""How the kernels are compiled, and kept on disk wherever that is possible."""

import sys
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_compile: Any = partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True)


def _edition() -> str:
    """A tag that changes with any file here; Numba itself watches only a kernel's own file."""
    files = [file.stat() for file in sorted(Path(__file__).parent.glob("*.py"))]
    state = numba.__version__, sys.version, [(file.st_mtime, file.st_size) for file in files]
    return f"{zlib.crc32(repr(state).encode()):08x}"


_EDITION = _edition()


def formula(function: Function) -> Function:
    """Compile a function for kernels only: to save compile time, Python cannot call it."""
    # Assuming finite numbers lets real × complex drop its products with zero. Order is kept.
    fastmath = {"contract", "nnan", "ninf", "nsz"}
    return _compile(function, fastmath=fastmath, no_cpython_wrapper=True)


def kernel(function: Function) -> Function:
    """Compile a function on its first call. Its sums may be reordered, so that they vectorise."""
    function.__qualname__ += f"_{_EDITION}"
    fastmath = {"contract", "reassoc", "nsz"}
    try:
        return _compile(function, fastmath=fastmath, cache=True)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return _compile(function, fastmath=fastmath)


def is_compiled(compiled: Any) -> bool:
    """Whether a kernel is in memory or on disk."""
    if numba.config.DISABLE_JIT or compiled.signatures:  # type: ignore[attr-defined]
        return True
    folder = compiled.stats.cache_path
    return folder is not None and any(Path(folder).glob(f"*.{compiled.__qualname__}-*.nbc"))
