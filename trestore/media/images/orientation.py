"""Turning pages the way they are displayed, and making their metadata say so."""

import re
import struct
from dataclasses import replace

import numpy as np

from trestore.media.images.picture import Page

_ORIENTATION = 274
_SHORT, _LONG = 3, 4
_XMP_ORIENTATION = re.compile(rb"(tiff:Orientation(?:=[\"']|>))[2-8]")


def upright(page: Page, orientation: int | None = None) -> Page:
    """Apply `orientation`, or else the EXIF's, to the pixels, and reset it in the metadata."""
    exif, tagged = _reset(page.exif.removeprefix(b"Exif\0\0")) if page.exif else (None, 1)
    turn = tagged if orientation is None else orientation
    return replace(
        page,
        pixels=_turned(page.pixels, turn),
        alpha=None if page.alpha is None else _turned(page.alpha, turn),
        mask=None if page.mask is None else _turned(page.mask, turn),
        exif=exif,
        xmp=_XMP_ORIENTATION.sub(rb"\g<1>1", page.xmp) if page.xmp else None,
        dpi=page.dpi[::-1] if page.dpi and swaps_axes(turn) else page.dpi,
    )


def stated_in(exif: bytes | None) -> int:
    """The orientation that `upright` takes from this EXIF."""
    return _reset(exif.removeprefix(b"Exif\0\0"))[1] if exif else 1


def swaps_axes(orientation: int) -> bool:
    return 5 <= orientation <= 8


def _turned(samples: np.ndarray, orientation: int) -> np.ndarray:
    if swaps_axes(orientation):
        samples = samples.swapaxes(0, 1)
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return np.ascontiguousarray(samples[::down, ::across])


def _reset(exif: bytes) -> tuple[bytes, int]:
    """The EXIF with orientation 1 and its stale thumbnail unlinked, and the old orientation.

    Edited in place, because maker notes hold absolute offsets that rewriting would break.
    """
    block, orientation = bytearray(exif), 1
    order = "<" if exif.startswith(b"II") else ">"
    try:
        (start,) = struct.unpack_from(order + "I", block, 4)
        (count,) = struct.unpack_from(order + "H", block, start)
        end = start + 2 + 12 * count
        for entry in range(start + 2, end, 12):
            tag, kind = struct.unpack_from(order + "HH", block, entry)
            if tag == _ORIENTATION and kind in (_SHORT, _LONG):
                layout = order + ("H" if kind == _SHORT else "I")
                (orientation,) = struct.unpack_from(layout, block, entry + 8)
                struct.pack_into(layout, block, entry + 8, 1)
        struct.pack_into("I", block, end, 0)
    except struct.error:
        pass  # damaged EXIF is no reason to refuse the picture
    return bytes(block), orientation
