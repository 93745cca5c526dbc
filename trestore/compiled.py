"""Numba, for the few loops that NumPy cannot do fast enough. Importing it takes a moment."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable) -> Any:
    """`function` as machine code that releases the GIL, cached on disk where that is possible."""
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # nowhere to keep the cache
        return numba.njit(function, nogil=True, error_model="numpy")
