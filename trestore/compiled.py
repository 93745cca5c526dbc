"""Numba, for the few loops that NumPy cannot do fast enough. Importing it takes a moment."""

import os
import stat
import tempfile
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numba
from numba.core import event

from trestore.progress import compile_watchers

_jit = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
_config_lock = threading.Lock()


class _Announcer(event.Listener):
    """Compilations nest, and Numba runs them under one lock."""

    depth = 0

    def on_start(self, event: Any) -> None:
        self._tell(1)

    def on_end(self, event: Any) -> None:
        self._tell(-1)

    def _tell(self, change: int) -> None:
        self.depth += change
        for watcher in compile_watchers:
            watcher(self.depth > 0)


event.register("numba:compile", _Announcer())


def compiled(function: Callable) -> Any:
    """`function` as machine code that releases the GIL, cached on disk where that is possible."""
    config: Any = numba.config
    with _config_lock:
        with suppress(RuntimeError, OSError):  # none of Numba's own places can be written to
            return _cached(function)
        usual = config.CACHE_DIR
        try:
            config.CACHE_DIR = _private_folder()
            return _cached(function)
        except (RuntimeError, OSError):
            _warn_once()
            return _jit(function)
        finally:
            config.CACHE_DIR = usual


def _cached(function: Callable) -> Any:
    dispatcher: Any = _jit(function)
    with suppress(ImportError, AttributeError, TypeError):  # Numba's private API has changed
        if hasattr(dispatcher, "_cache"):
            dispatcher._cache = _forgiving_cache()(function)
            return dispatcher
    return _jit(function, cache=True)


@cache
def _forgiving_cache() -> type:
    """Numba's own cache fails the call when the disk is full or a cached file was cut short."""
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    class ForgivingCache(FunctionCache):
        def load_overload(self, *arguments: Any) -> Any:
            with suppress(Exception):  # unpickling raises all kinds
                # Cached code needs only the runtime. Numba would load its whole compiler first.
                rtsys.initialize(arguments[1])
                return self._load_overload(*arguments)
            with suppress(Exception):
                return super().load_overload(*arguments)
            with suppress(Exception):
                self.flush()
            return None

        def save_overload(self, *arguments: Any) -> None:
            with suppress(Exception):  # saving reads the index first, which may be damaged too
                super().save_overload(*arguments)

    return ForgivingCache


def _private_folder() -> str:
    """A temporary folder that lasts between runs. It holds code, so nobody else may write to it."""
    user = os.getuid() if hasattr(os, "getuid") else None  # Windows has a folder for each user
    folder = os.path.join(tempfile.gettempdir(), f"trestore-cache-{user or 0}")
    with suppress(FileExistsError):
        os.mkdir(folder, 0o700)
    status = os.lstat(folder)
    shared = user is not None and (status.st_uid != user or status.st_mode & 0o077)
    if shared or not stat.S_ISDIR(status.st_mode):
        raise PermissionError(folder)
    return folder


@cache
def _warn_once() -> None:
    warnings.warn(
        "there is nowhere to keep compiled code, so every run compiles it again; "
        "set NUMBA_CACHE_DIR to a folder that you can write to",
        RuntimeWarning,
        stacklevel=3,
    )
