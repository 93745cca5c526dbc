"""Whose result a file is, so that a later run replaces only the result of the same input.

A result has its input's path in an extended attribute, which leaves its bytes alone.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

_ATTRIBUTE = "user.trestore.input"


def record_origin(result: Path, source: Path) -> None:
    """Relative to the result, so that it still holds when both are moved."""
    if sys.platform == "linux":
        with suppress(OSError):  # not every file system has attributes
            place = os.path.relpath(os.path.realpath(source), _folder(result))
            os.setxattr(result, _ATTRIBUTE, os.fsencode(place))


def origin(result: Path) -> Path | None:
    """None if that is not on record."""
    if sys.platform == "linux":
        with suppress(OSError):
            place = os.fsdecode(os.getxattr(result, _ATTRIBUTE))
            return Path(os.path.normpath(os.path.join(_folder(result), place)))
    return None


def _folder(result: Path) -> str:
    return os.path.dirname(os.path.realpath(result))
