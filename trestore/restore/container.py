"""The limits that Linux control groups, version 1 or 2, set on this process."""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")
_NO_LIMIT = 2**62  # version 1 writes a huge number where version 2 writes "max"


def core_quota() -> float:
    """How many cores' worth of time it gets; infinite without a limit."""
    quotas = [math.inf]
    for group in _groups("cpu"):
        words = _words(group / "cpu.max") or [
            word for name in ("quota", "period") for word in _words(group / f"cpu.cfs_{name}_us")
        ]
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
            quotas.append(int(words[0]) / int(words[1]))
    return min(quotas)


def memory_left() -> float:
    """The bytes that it can take before it is killed; infinite without a limit."""
    rooms = [math.inf]
    for group in _groups("memory"):
        for limit, usage, prefix in (
            ("max", "current", ""),
            ("limit_in_bytes", "usage_in_bytes", "total_"),
        ):
            most = _number(group / f"memory.{limit}")
            if most is not None and most < _NO_LIMIT:
                used = _number(group / f"memory.{usage}")
                words = _words(group / "memory.stat")
                counts = dict(zip(words[::2], words[1::2], strict=False))
                # Cached files count as used, but give way.
                cached = sum(int(counts.get(f"{prefix}{k}active_file", 0)) for k in ("", "in"))
                rooms.append(max(most - max((used or 0) - cached, 0), 0))
    return min(rooms)


def _groups(controller: str) -> Iterator[Path]:
    """Ours and all above it, whose limits hold too. A container may see only the top one."""
    for line in _text(_MEMBERSHIP).splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            place = PurePosixPath(name.lstrip("/"))
            for group in (place, *place.parents):
                yield _ROOT / (controllers and controller) / group


def _number(path: Path) -> int | None:
    text = _text(path).strip()
    return int(text) if text.isdigit() else None


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""
