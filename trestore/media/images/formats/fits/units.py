"""The header and data units of a file."""

import io
import math
import re
from typing import Any, BinaryIO

from astropy.io import fits

from trestore.media.images.budget import Budget
from trestore.media.limits import check_pixels

_BLOCK, _CARD = 2880, 80
_MOST_AXES = 999  # by the standard, which allows as many columns
_COUNT = re.compile(rb"(Z?NAXIS\d*|TFIELDS|BITPIX|[PG]COUNT) *= *([-+]?\d+)", re.IGNORECASE)
_PIECE = 1 << 24


def checked(file: BinaryIO, budget: Budget) -> bytes:
    """The whole file, each unit read only after its header was found sane.

    astropy loops over as many axes as a header claims, and a compressed file has no known size.
    """
    parts: list[bytes] = []
    while (block := file.read(_BLOCK)).startswith(b"XTENSION" if parts else b"SIMPLE"):
        counts: dict[str, int] = {}
        while not _scan(block, counts) and block:
            parts.append(block)
            budget.reserve(len(block))
            block = file.read(_BLOCK)
        parts.append(block)
        size = _data_bytes(counts, budget)
        budget.reserve(size)
        size += -size % _BLOCK
        while size and (piece := file.read(min(size, _PIECE))):
            parts.append(piece)
            size -= len(piece)
    if not parts:
        raise ValueError("what it holds is not FITS; unpack it")
    return b"".join(parts)


def open_units(source: bytes) -> Any:
    return fits.open(io.BytesIO(source), do_not_scale_image_data=True, lazy_load_hdus=False)


def row_step(header: Any) -> int:
    """FITS is displayed with its first row at the bottom, unless it says otherwise."""
    return 1 if str(header.get("ROWORDER")).strip() == "TOP-DOWN" else -1


def _scan(block: bytes, counts: dict[str, int]) -> bool:
    """Note the counts in a block of a header; true if the header ends there."""
    for start in range(0, len(block), _CARD):
        card = block[start : start + _CARD]
        if card[:8].rstrip() == b"END":
            return True
        if match := _COUNT.match(card.lstrip()):
            name, count = match[1].decode().upper(), int(match[2])
            if name in ("NAXIS", "ZNAXIS", "TFIELDS") and not 0 <= count <= _MOST_AXES:
                raise ValueError(f"{name} is {count}, and at most {_MOST_AXES} is allowed")
            counts.setdefault(name, count)
    return False


def _data_bytes(counts: dict[str, int], budget: Budget) -> int:
    sides = [counts.get(f"NAXIS{axis + 1}", 0) for axis in range(counts.get("NAXIS", 0))]
    groups, extra = counts.get("GCOUNT", 1), counts.get("PCOUNT", 0)
    if min(*sides, groups, extra) < 0:
        raise ValueError("its header states a negative size")
    if len(sides) > 1 and "TFIELDS" not in counts:
        check_pixels(sides[0], sides[1], budget.max_pixels)
    return abs(counts.get("BITPIX", 8)) // 8 * groups * (extra + math.prod(sides or [0]))
