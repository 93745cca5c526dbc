"""What a file derives from its pixels, and would be stale beside new ones.

docs/formats.md states the rule: it is made anew, or else dropped and named.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from trestore.media.images.exif import Exif
from trestore.media.images.levels import quantise
from trestore.media.images.missing import refilled
from trestore.media.images.picture import Page
from trestore.media.images.xmp import without_pictures

_MOMENT = r"(MIN|MAX|MEAN|AVG|MED|MEDN|MEDIAN|MODE|RMS|STD|STDEV|STDDEV|SIG|SKEW|KURT|P\d\d)"
#: GDAL's items, and the FITS cards of IRAF, the space telescopes' pipelines and capture programs.
#: DATAMODE is a setting of the instrument.
_STATISTIC = re.compile(
    rf"STATISTICS_\w+|(DATA(?!_?MODE)|GOOD|PIX|IRAF-|SNR)_?{_MOMENT}"
    r"|MEAN|MEDIAN|AVERAGE|STDD?EV|(MIN|MAX)PIX"
)


def is_statistic(name: str) -> bool:
    return _STATISTIC.fullmatch(name.upper()) is not None


def left_out(names: Iterable[str]) -> list[str]:
    """The warning, if there are any names."""
    listed = ", ".join(dict.fromkeys(names))
    return [f"what describes the old pixels is left out: {listed}"] if listed else []


def without_thumbnails(page: Page, notes: list[str]) -> Page:
    exif = page.exif and exif_without_pictures(page.exif)
    xmp = page.xmp and without_pictures(page.xmp)
    notes += left_out(["the EXIF thumbnail or preview"] * (exif != page.exif))
    notes += left_out(["the XMP's thumbnail or other picture"] * (xmp != page.xmp))
    return replace(page, exif=exif, xmp=xmp)


def exif_without_pictures(stored: bytes) -> bytes:
    """Their bytes become zeros. Maker notes have previews too, and editors leave unlinked ones."""
    from trestore.media.images.formats.jpeg.segments import streams

    exif = Exif(stored)
    exif.erase_thumbnails()
    for start, end in streams(bytes(exif.data)):
        exif.data[start:end] = bytes(end - start)
    return bytes(exif.data)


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
