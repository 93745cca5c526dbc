"""Turning pages the way they are displayed, and making their metadata say so."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from trestore.media.images.exif import ORIENTATION, Exif
from trestore.media.images.picture import Page
from trestore.media.images.xmp import Box, with_regions, with_sides_swapped

_XMP_ORIENTATION = re.compile(rb"(tiff:Orientation(?:=[\"']|>))[2-8]")
_SIZES, _RESOLUTIONS = (256, 257, 40962, 40963), ((282, 283), (41486, 41487))  # across, down
_SUBJECT = 37396, 41492  # x and y in pixels, perhaps with a diameter or two sides


def upright(page: Page, orientation: int | None = None) -> Page:
    """Apply `orientation`, or else the EXIF's, to the pixels and to the metadata that name places.

    With 1, the decoder has turned the pixels already, and only the metadata follow the EXIF's.
    """
    tagged = stated_in(page.exif)
    turn = tagged if orientation is None else orientation
    pixels, stored = _turned(page.pixels, turn), tagged if turn == 1 else turn
    return replace(
        page,
        pixels=pixels,
        alpha=None if page.alpha is None else _turned(page.alpha, turn),
        mask=None if page.mask is None else _turned(page.mask, turn),
        exif=_upright_exif(page.exif, stored, pixels.shape[1::-1]) if page.exif else None,
        xmp=_upright_xmp(page.xmp, stored) if page.xmp else None,
        dpi=page.dpi[::-1] if page.dpi and swaps_axes(turn) else page.dpi,
    )


def stated_in(exif: bytes | None) -> int:
    """The orientation that `upright` takes from this EXIF."""
    return (*Exif(exif or b"").numbers(ORIENTATION), 1)[0]


def swaps_axes(orientation: int) -> bool:
    return 5 <= orientation <= 8


def _turned(samples: np.ndarray, orientation: int) -> np.ndarray:
    if swaps_axes(orientation):
        samples = samples.swapaxes(0, 1)
    across, down = _steps(orientation)
    return np.ascontiguousarray(samples[::down, ::across])


def _steps(orientation: int) -> tuple[int, int]:
    """Across and down, once the axes are swapped."""
    return -1 if orientation in (2, 3, 6, 7) else 1, -1 if orientation in (3, 4, 7, 8) else 1


def _moved(orientation: int, box: Box, size: tuple[int, ...] = (1, 1)) -> Box:
    """`size` is the width and the height as displayed."""
    x, y, width, height = (box[1], box[0], box[3], box[2]) if swaps_axes(orientation) else box
    across, down = _steps(orientation)
    return x if across > 0 else size[0] - x, y if down > 0 else size[1] - y, width, height


def _upright_exif(stored: bytes, orientation: int, size: tuple[int, ...]) -> bytes:
    exif = Exif(stored)
    exif.restate(ORIENTATION, 1)
    if swaps_axes(orientation):
        for tag, side in zip(_SIZES, 2 * size, strict=True):
            exif.restate(tag, side)
        for pair in _RESOLUTIONS:
            exif.swap(*pair)
    for tag in _SUBJECT:
        if 2 <= len(old := exif.numbers(tag)) <= 4:
            box = _moved(orientation, (old[0], old[1], (*old, 0)[2], old[-1]), size)
            exif.restate(tag, *map(int, box[: len(old)]))
    return bytes(exif.data)


def _upright_xmp(xmp: bytes, orientation: int) -> bytes:
    if orientation in range(2, 9):
        xmp = with_regions(xmp, partial(_moved, orientation))
    xmp = with_sides_swapped(xmp) if swaps_axes(orientation) else xmp
    return _XMP_ORIENTATION.sub(rb"\g<1>1", xmp)
