"""The cores and memory that there are. Work is shared by tile, so BLAS must not share it again."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ContextDecorator, ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from trestore.restore.container import core_quota, memory_left


def cores() -> int:
    """How many cores this process may use."""
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(seen or 1, core_quota()))


def free_memory() -> int:
    """The bytes that this process may still take."""
    import psutil

    return int(min(psutil.virtual_memory().available, memory_left()))


class _SharedLimit(ContextDecorator):
    """A process-wide limit, which is lifted only when the last of its users is done."""

    def __init__(self, impose: Callable[[], AbstractContextManager]) -> None:
        self._impose, self._imposed = impose, ExitStack()
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._imposed.enter_context(self._impose())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._imposed.close()


def one_blas_thread() -> _SharedLimit:
    return _BLAS


def one_opencv_thread() -> _SharedLimit:
    """For work that is shared already: a clip by its frames, the search by its steps."""
    return _OPENCV


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def _serial_opencv() -> Iterator[None]:
    import cv2

    usual = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        cv2.setNumThreads(usual)


_BLAS = _SharedLimit(lambda: _controller().limit(limits=1, user_api="blas"))
_OPENCV = _SharedLimit(_serial_opencv)
