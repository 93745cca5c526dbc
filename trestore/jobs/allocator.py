"""Tuning of the C allocator, for a process that trestore owns."""

import ctypes
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def reuse_freed_memory() -> None:
    """Have glibc keep freed arrays for the next tile or frame.

    By default it hands them back to the system, and faulting them in again takes about a seventh
    of the time of a video job.
    """
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt:
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
        mallopt(_M_ARENA_MAX, 1)  # a thread's own arena is handed back whatever the thresholds
