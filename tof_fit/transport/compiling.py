"""How the kernels are compiled, and kept on disk wherever that is possible."""

import pickle
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching, serialize

Function = TypeVar("Function", bound=Callable[..., Any])

_compile: Any = partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True)


def _edition() -> str:
    """A tag that changes with any file here; Numba itself watches only a kernel's own file."""
    files = [file.stat() for file in sorted(Path(__file__).parent.glob("*.py"))]
    state = numba.__version__, sys.version, [(file.st_mtime, file.st_size) for file in files]
    return f"{zlib.crc32(repr(state).encode()):08x}"


_EDITION = _edition()


class _Checked(caching.CompileResultCacheImpl):
    """Damaged machine code would crash Python, so it is stored with zlib's checksum."""

    def reduce(self, compiled: Any) -> bytes:
        return zlib.compress(serialize.dumps(super().reduce(compiled)), level=0)

    def rebuild(self, context: Any, stored: bytes) -> Any:
        return super().rebuild(context, pickle.loads(zlib.decompress(stored)))


class _Cache(caching.FunctionCache):
    """A cache only saves time, so whatever is wrong with it costs a compilation and no more."""

    _impl_class = _Checked

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Damage can raise anything. The index goes too, or no save would work.
            with suppress(OSError):
                for file in _files(self.cache_path, self._py_func, "nb[ci]"):
                    file.unlink(missing_ok=True)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def _files(folder: str, function: Any, extension: str) -> list[Path]:
    return sorted(Path(folder).glob(f"*.{function.__qualname__}-*.{extension}"))


def formula(function: Function) -> Function:
    """Compile a function for kernels only: to save compile time, Python cannot call it."""
    # Assuming finite numbers lets real × complex drop its products with zero. Order is kept.
    fastmath = {"contract", "nnan", "ninf", "nsz"}
    return _compile(function, fastmath=fastmath, no_cpython_wrapper=True)


def kernel(function: Function) -> Function:
    """Compile a function on its first call. Its sums may be reordered, so that they vectorise."""
    function.__qualname__ += f"_{_EDITION}"
    compiled = _compile(function, fastmath={"contract", "reassoc", "nsz"})
    with suppress(RuntimeError, OSError):  # With no writable folder, each process compiles.
        compiled._cache = _Cache(function)  # as cache=True does with Numba's own
    return compiled


def is_compiled(compiled: Any) -> bool:
    """Whether a kernel is in memory or on disk."""
    if numba.config.DISABLE_JIT or compiled.signatures:  # type: ignore[attr-defined]
        return True
    folder = compiled.stats.cache_path
    return folder is not None and bool(_files(folder, compiled, "nbc"))
