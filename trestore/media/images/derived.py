"""What a file derives from its pixels, and would be stale beside new ones.

One rule for all formats: reduced copies, checksums and a stated range are made anew where the
writer can; whatever else is derived is left out, and a warning names it.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from trestore.media.images.levels import quantise
from trestore.media.images.missing import refilled
from trestore.media.images.picture import Page

_MOMENT = r"(MIN|MAX|MEAN|AVG|MED|MEDN|MEDIAN|MODE|RMS|STD|STDEV|STDDEV|SIG|SKEW|KURT|P\d\d)"
#: GDAL's items, and the FITS cards of IRAF, the space telescopes' pipelines and capture programs.
_STATISTIC = re.compile(
    rf"STATISTICS_\w+|(DATA|GOOD|PIX|IRAF-|SNR)_?{_MOMENT}|MEAN|MEDIAN|AVERAGE|STDD?EV|(MIN|MAX)PIX"
)
_THUMBNAILS = re.compile(rb"<(xmp|xap):Thumbnails>.*?</\1:Thumbnails>", re.DOTALL)


def is_statistic(name: str) -> bool:
    return _STATISTIC.fullmatch(name.upper()) is not None


def left_out(names: Iterable[str]) -> list[str]:
    """The warning, if there are any names."""
    listed = ", ".join(dict.fromkeys(names))
    return [f"what describes the old pixels is left out: {listed}"] if listed else []


def without_thumbnails(page: Page, notes: list[str]) -> Page:
    xmp, count = _THUMBNAILS.subn(b"", page.xmp or b"")
    notes += left_out(["the XMP's thumbnail"] * count)
    return replace(page, xmp=xmp) if count else page


def reduced(page: Page, size: tuple[int, ...]) -> Page:
    """Means of the valid samples. A pixel is missing where the one at its centre is."""
    edges = [np.arange(n + 1) * old // n for n, old in zip(size, page.pixels.shape, strict=False)]
    centres = np.ix_(*((ends[:-1] + ends[1:]) // 2 for ends in edges))

    def sums(plane: np.ndarray) -> np.ndarray:
        bands = np.add.reduceat(plane, edges[0][:-1], 0, np.float64)
        return np.add.reduceat(bands, edges[1][:-1], 1)

    def means(plane: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
        if missing is None:
            return quantise(sums(plane) / np.outer(*map(np.diff, edges)), plane.dtype)
        total = sums(np.where(missing, plane.dtype.type(0), plane))
        return quantise(total / np.maximum(sums(~missing), 1), plane.dtype)

    channels = range(page.pixels.shape[2])
    hidden = [None if page.missing is None else page.missing[..., c] for c in channels]
    sampled = replace(
        page,
        pixels=page.pixels[centres],
        alpha=None if page.alpha is None else means(page.alpha, None),
        mask=None if page.mask is None else page.mask[centres],
    )
    return refilled(sampled, np.dstack([means(page.pixels[..., c], hidden[c]) for c in channels]))
