"""Numba kernels for loops that are sequential by nature. Import this late: Numba takes a while to load."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys


class _Checksummed(caching.CompileResultCacheImpl):
    """Damaged machine code would crash the process."""

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        content = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(content), content

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, content = stored
        if zlib.crc32(content) != checksum:
            raise ValueError("the cached kernel is damaged")
        return super().rebuild(context, pickle.loads(content))


class _ForgivingCache(caching.FunctionCache):
    """A kernel that cannot be loaded is compiled again, and one that cannot be saved is still used."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba's own would first load all that it can compile, SciPy included. The code needs only this.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # whatever unpickling makes of damaged bytes
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(signature, compiled)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and keep the machine code on disk where that is possible."""
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"contract", "reassoc", "nsz"},
        "error_model": "numpy",
    }
    dispatcher: Any = numba.njit(function, **options)
    with suppress(RuntimeError, OSError):  # no folder is writable
        dispatcher._cache = _ForgivingCache(function)
    return dispatcher
