"""The cores and memory that there are. Work is shared by tile, so BLAS must not share it again."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from trestore.restore.container import core_quota, memory_left

_lock = threading.Lock()
_limits = ExitStack()
_users = 0


def cores() -> int:
    """How many cores this process may use."""
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(seen or 1, core_quota()))


def free_memory() -> int:
    """The bytes that this process may still take."""
    import psutil

    return int(min(psutil.virtual_memory().available, memory_left()))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is process-wide, so it is lifted only when the last of its users is done."""
    global _users
    with _lock:
        if not _users:
            _limits.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
