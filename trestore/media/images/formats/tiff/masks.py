"""The two ways in which a TIFF marks missing pixels: a mask page, and GDAL's no-data value."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import FILETYPE, PHOTOMETRIC

from trestore.media.images.formats.tiff.layout import TiffLayout
from trestore.media.images.formats.tiff.tags import NODATA
from trestore.media.images.picture import Page

_ASCII = 2


def masks_of(stored: list[Any]) -> dict[int, Any]:
    """By the index of the page that each belongs to: the last one before it of its size."""
    masks: dict[int, Any] = {}
    latest: dict[tuple[int, int], int] = {}
    for page in stored:
        size = page.imagelength, page.imagewidth
        if not (page.subfiletype & FILETYPE.MASK or page.photometric == PHOTOMETRIC.MASK):
            latest[size] = page.index
        elif size in latest:
            masks[latest.pop(size)] = page
    return masks


def with_missing(found: Page, samples: np.ndarray, page: Any, mask: Any) -> Page:
    """`found`, which was made of the stored `samples` of `page`, with what marks them."""
    hidden = None
    if mask is not None:
        planes = mask.asarray().reshape(mask.shaped)
        hidden = ~planes.any(axis=(0, 1, 4))
    owner = page.parent.pages.first if page.is_reduced and NODATA not in page.tags else page
    text = owner.tags.valueof(NODATA)
    nodata = _value(text, samples.dtype)
    as_stored = page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    as_stored = (as_stored or found.lut is not None) and page.bitspersample == 8 * samples.itemsize
    if nodata is not None and not as_stored:  # the value has no equal among the new samples
        marked = (samples == nodata).all(axis=2)
        return replace(found, mask=marked if hidden is None else marked | hidden)
    return replace(found, mask=hidden, nodata=nodata, native=replace(found.native, nodata=text))


def nodata_tags(page: Page, layout: TiffLayout) -> list[tuple[Any, ...]]:
    text = layout.nodata or (None if page.nodata is None else repr(page.nodata))
    return [(NODATA, _ASCII, 0, text, True)] if text else []


def mask_page(mask: np.ndarray, subfiletype: int) -> dict[str, Any]:
    """Arguments for tifffile's writer."""
    return {
        "data": ~mask,
        "photometric": PHOTOMETRIC.MASK,
        "subfiletype": subfiletype | FILETYPE.MASK,
        "software": False,
        "metadata": None,
    }


def _value(text: Any, dtype: np.dtype) -> float | None:
    """None if no sample of this type can have it."""
    try:
        value = float(str(text).replace(",", "."))
    except ValueError:
        return None
    if not math.isfinite(value):
        return None
    if dtype.kind == "f":  # the largest float is often spelt with too few digits
        most = float(np.finfo(dtype).max)
        extreme = abs(value) > most * (1 - 1e-5)
        return math.copysign(most, value) if extreme else float(dtype.type(value))
    limits = np.iinfo(np.uint8 if dtype.kind == "b" else dtype)
    whole = int(text) if str(text).strip().lstrip("-").isdigit() else int(value)
    return whole if value % 1 == 0 and limits.min <= whole <= limits.max else None
