"""Keeping missing pixels missing, and valid ones valid, on the way into a file."""

from dataclasses import replace

import numpy as np

from trestore.media.images.colours import alpha_of
from trestore.media.images.levels import quantise
from trestore.media.images.picture import Page
from trestore.media.images.table import Format


def refilled(page: Page, pixels: np.ndarray) -> Page:
    """`page` with new `pixels`, but for the missing ones, which come back as they were."""
    pixels = np.ma.getdata(pixels)
    if page.nodata is not None:
        pixels = _clear_of(page.nodata, pixels, page.pixels)
    if page.missing is not None:
        old = page.pixels
        if old.dtype.kind == "f" and old.itemsize > pixels.itemsize:  # no-data stays finite
            old = np.where(np.isfinite(old), quantise(old, pixels.dtype), old)
        pixels = np.where(page.missing, old.astype(pixels.dtype, copy=False), pixels)
    return replace(page, pixels=pixels)


def marked_for(page: Page, target: Format) -> tuple[Page, str | None]:
    """`page` with its missing pixels marked as `target` can, and what changed, in words."""
    pixels, bare = page.pixels, replace(page, nodata=None, mask=None)
    exact = target.has(page.colour) and target.holds_type(pixels.dtype.name)
    floating = pixels.dtype.kind == "f" and target.has("units")
    if target.has("mask") or exact and target.has("nodata") and page.mask is None and not floating:
        return page, None
    marked = replace(page, alpha=None).missing
    if marked is None or floating and page.nodata is None and page.mask is None:
        return bare, None
    if floating:
        return replace(bare, pixels=np.where(marked, np.nan, pixels)), "are NaN"
    if exact and target.has("bands"):
        return bare, "look like data"
    blackened = replace(bare, pixels=np.where(marked, pixels.dtype.type(0), pixels))
    if not target.has("alpha"):
        return blackened, "are zero"
    alpha = (alpha_of(page) * ~marked.all(2)).astype(pixels.dtype)
    return replace(blackened, alpha=alpha), "are clear"


def _clear_of(nodata: float, pixels: np.ndarray, source: np.ndarray) -> np.ndarray:
    """Move values that would read as missing one step towards where they came from."""
    if pixels.dtype.kind == "f":  # GDAL matches floats to within a few roundings
        precision = np.finfo(pixels.dtype)
        step = max(8 * float(precision.eps) * abs(nodata), float(precision.tiny))
        hits = np.abs(pixels - np.float64(nodata)) < step
    else:
        step, hits = 1, pixels == nodata
    hits &= source != nodata
    if hits.any():
        pixels = pixels.copy()
        pixels[hits] = np.where(source[hits] > nodata, nodata + step, nodata - step)
    return pixels
