"""Numba, for the few loops that NumPy cannot do fast enough. Importing it takes a moment."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _ForgivingCache(FunctionCache):
    """Numba's own cache fails the call when the disk is full or a cached file was cut short."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Cached code needs only the runtime. Numba would load its whole compiler first.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling raises all kinds
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # saving reads the index first, which may be damaged too
            super().save_overload(sig, data)


def compiled(function: Callable) -> Any:
    """`function` as machine code that releases the GIL, cached on disk where that is possible."""
    dispatcher: Any = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError, OSError):  # nowhere to keep the cache
        dispatcher._cache = _ForgivingCache(function)
    return dispatcher
