"""Reading TIFF."""

import math
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from trestore.media.images.budget import Budget
from trestore.media.images.formats import raw
from trestore.media.images.formats.dng import Dng
from trestore.media.images.formats.tiff.exif import read_exif
from trestore.media.images.formats.tiff.layout import COLOURS, TiffLayout, recoded
from trestore.media.images.formats.tiff.masks import masks_of, with_missing
from trestore.media.images.formats.tiff.overviews import set_apart
from trestore.media.images.formats.tiff.stacks import placed
from trestore.media.images.formats.tiff.tags import (
    DESCRIPTION,
    ICC,
    IPTC,
    ORIENTATION,
    XMP,
    copied_tags,
    raw_value,
)
from trestore.media.images.levels import rescale
from trestore.media.images.orientation import swaps_axes, upright
from trestore.media.images.picture import (
    CHANNELS,
    FROM_FEW_BITS,
    FROM_PALETTE,
    Page,
    Picture,
    true_colour,
)

_SENSOR = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
_MAKERS = (262, 32767, 32769, 32770, 32772, 32867, 34713, 65000, 65535)  # cameras' compressions
_LOSSLESS = (COMPRESSION.LZW, COMPRESSION.ZSTD, COMPRESSION.PACKBITS)
_INCHES = {2: 1.0, 3: 2.54}  # by resolution unit


def decode(file: BinaryIO, budget: Budget) -> Picture:
    with tifffile.TiffFile(file) as tiff:
        if len(tiff.pages) and _is_raw(tiff):
            return _developed(file, tiff, budget)
        stored = [page.aspage() for page in tiff.pages]
        if not stored:
            return Picture([])
        _check(tiff, stored)
        hidden = _pages_without_directories(tiff)
        for page in stored:
            planes, depth, height, width, samples = page.shaped
            pixel_bytes = planes * samples * math.ceil(np.max(page.bitspersample) / 8)
            pixel_bytes *= 3 if page.photometric == PHOTOMETRIC.PALETTE else 1
            budget.admit(width, height, pixel_bytes, depth * (1 + hidden))
            if page.is_tiled:  # a tile is decoded whole, however far it overhangs
                budget.borrow(page.tiledepth * page.tilelength * page.tilewidth * pixel_bytes)
        picture = Picture([])
        masks = masks_of(stored)
        used = {mask.index for mask in masks.values()}
        for page in stored:
            if page.index not in used:
                read = _read(file, page, masks.get(page.index), hidden, budget, picture)
                picture.pages.extend(read)
        picture = replace(picture, pages=placed(tiff, picture.pages, picture.notes))
        pages, overviews = set_apart(picture, described=tiff.is_ome or tiff.is_imagej)
        native = tiff.byteorder, tiff.is_bigtiff, tiff.is_imagej, overviews
        return replace(picture, pages=pages, native=native)


def _check(tiff: Any, stored: list[Any]) -> None:
    # tifffile ends a broken chain of pages quietly, which would drop the rest.
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    (following,) = struct.unpack(tiff.tiff.offsetformat, tiff.filehandle.read(tiff.tiff.offsetsize))
    if following >= tiff.filehandle.size:
        raise ValueError(f"it ends after page {len(stored)}")
    for page in stored:
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if page.compression != COMPRESSION.NONE and max(ends) > tiff.filehandle.size:
            raise ValueError("it ends in the middle of its pixels")


def _is_raw(tiff: Any) -> bool:
    """Most cameras' files are TIFF, with a preview as the first page."""
    first = tiff.pages.first
    pages = [first, *(first.pages or ()), *tiff.pages[1:3]]
    sensed = (p.keyframe.photometric in _SENSOR or p.keyframe.compression in _MAKERS for p in pages)
    return tiff.is_dng or any(sensed)


def _developed(file: BinaryIO, tiff: Any, budget: Budget) -> Picture:
    first = tiff.pages.first
    exif, xmp = read_exif(file, first, []), raw_value(first, XMP)
    return raw.decode(file, budget, Dng.of(tiff), exif, xmp)


def _pages_without_directories(tiff: Any) -> int:
    """Large ImageJ stacks, and some others, describe only their first page."""
    if len(tiff.pages) > 1 or not (tiff.is_imagej or tiff.is_shaped or tiff.is_stk):
        return 0
    return max(tiff.series[0].size // max(tiff.pages.first.size, 1) - 1, 0)


def _read(
    file: BinaryIO, page: Any, mask: Any, hidden: int, budget: Budget, picture: Picture
) -> Iterator[Page]:
    notes = picture.notes
    photometric = page.photometric
    if photometric == PHOTOMETRIC.YCBCR or page.compression == COMPRESSION.OJPEG:
        photometric = PHOTOMETRIC.RGB
    if photometric != page.photometric and page.compression != COMPRESSION.JPEG:
        planes = _through_pillow(file, page, budget)
    else:
        array = page.parent.series[0].asarray() if hidden else page.asarray()
        planes = np.moveaxis(array.reshape(-1, *page.shaped), 1, -2)
        planes = planes.reshape(-1, page.imagelength, page.imagewidth, page.samplesperpixel)
    if page.subifds:
        notes.append("the smaller copies of a pyramid are left out")
    orientation = int(page.tags.valueof(ORIENTATION, 1))
    fields = _metadata(file, page, notes)
    tags = copied_tags(page, notes, picture.private)
    for index, samples in enumerate(planes):
        found = _interpret(samples, page, photometric, notes)
        found = with_missing(found, samples, page, mask)
        layout = _layout(page, found.native, swaps_axes(orientation))
        layout = replace(layout, tags=() if index else tags)
        reshaped = swaps_axes(orientation) or found.native.photometric != page.photometric
        if reshaped and (page.is_shaped or page.is_imagej or page.is_ome):
            notes += [] if page.is_shaped else ["the description would be stale and is left out"]
        elif not index:
            layout = replace(layout, description=raw_value(page, DESCRIPTION))
        yield upright(replace(found, native=layout, **fields), orientation)


def _through_pillow(file: BinaryIO, page: Any, budget: Budget) -> np.ndarray:
    """For YCbCr outside JPEG, which tifffile leaves unconverted."""
    from trestore.media.images.formats import pillow

    if page.tags.valueof(ORIENTATION, 1) != 1:
        raise ValueError("rotated YCbCr")
    with pillow.opened(file, "TIFF", budget) as image:
        image.seek(page.index)
        return np.asarray(image.convert("RGB"))[None]


def _interpret(samples: np.ndarray, page: Any, photometric: int, notes: list[str]) -> Page:
    if photometric == PHOTOMETRIC.PALETTE:
        return _from_palette(samples, page, notes)
    if photometric not in COLOURS:
        photometric = PHOTOMETRIC.MINISBLACK
    samples = _whole_bytes(samples, page.bitspersample, notes)
    colour = COLOURS[photometric]
    kinds = list(page.extrasamples)
    if colour == "rgb" and samples.shape[2] == 4 and not kinds:
        kinds = [EXTRASAMPLE.UNASSALPHA]
    first = samples.shape[2] - len(kinds)
    index = next((first + i for i, kind in enumerate(kinds) if kind), None)
    alpha = None if index is None else samples[..., index]
    pixels = samples if index is None else np.delete(samples, index, axis=2)
    if pixels.shape[2] < CHANNELS[colour]:
        colour, photometric = "grey", PHOTOMETRIC.MINISBLACK
    return Page(
        recoded(pixels, photometric),
        colour if pixels.shape[2] == CHANNELS[colour] else "bands",
        alpha,
        premultiplied=EXTRASAMPLE.ASSOCALPHA in kinds,
        native=TiffLayout(photometric, index),
    )


def _whole_bytes(samples: np.ndarray, bits: Any, notes: list[str]) -> np.ndarray:
    """Stretch packed samples, of 1, 4 or 12 bits, over their type."""
    if samples.dtype.kind not in "bu" or not isinstance(bits, int) or bits == 8 * samples.itemsize:
        return samples
    dtype = np.dtype(f"u{samples.itemsize}")
    notes.append(FROM_FEW_BITS if bits < 8 else f"{bits}-bit samples are scaled up to {dtype}")
    return rescale(samples, (0, 2**bits - 1), dtype)


def _from_palette(samples: np.ndarray, page: Any, notes: list[str]) -> Page:
    table = page.colormap.T
    table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
    smooth = len(table) == 256 and np.abs(np.diff(table.astype(int), axis=0)).max() <= 32
    if page.parent.is_imagej and smooth:  # measurements, shown in false colour
        return Page(samples, "grey", lut=table, native=TiffLayout(PHOTOMETRIC.PALETTE))
    notes.append(FROM_PALETTE)
    if ICC not in page.tags:
        table = true_colour(table)
    pixels = np.take(table, samples[..., 0], axis=0)
    alpha = samples[..., 1] if samples.shape[2] > 1 and samples.dtype == np.uint8 else None
    photometric = PHOTOMETRIC.RGB if table.shape[1] == 3 else PHOTOMETRIC.MINISBLACK
    return Page(pixels, COLOURS[photometric], alpha, native=TiffLayout(photometric))


def _layout(page: Any, layout: TiffLayout, swapped: bool) -> TiffLayout:
    compression = page.compression
    if compression not in (COMPRESSION.NONE, *_LOSSLESS):
        compression = COMPRESSION.ADOBE_DEFLATE
    resolution = _resolution(page)
    return replace(
        layout,
        dtype=page.dtype,
        planar=page.planarconfig == tifffile.PLANARCONFIG.SEPARATE,
        compression=compression,
        subfiletype=int(page.subfiletype) & 3,  # reduced copy, page
        resolution=(resolution[1], resolution[0], resolution[2])
        if resolution and swapped
        else resolution,
    )


def _resolution(page: Any) -> tuple[Any, Any, int] | None:
    across, down = (page.tags.valueof(code) for code in (282, 283))
    if all(isinstance(pair, tuple) and len(pair) == 2 and min(pair) > 0 for pair in (across, down)):
        return across, down, page.resolutionunit if page.resolutionunit in _INCHES else 1
    return None


def _metadata(file: BinaryIO, page: Any, notes: list[str]) -> dict[str, Any]:
    resolution = _resolution(page)
    dpi = None
    if resolution and resolution[2] in _INCHES:
        dpi = tuple(top / bottom * _INCHES[resolution[2]] for top, bottom in resolution[:2])
    exif = read_exif(file, page, notes)
    blocks = {"icc": ICC, "xmp": XMP, "iptc": IPTC}
    return {name: raw_value(page, code) for name, code in blocks.items()} | {
        "exif": exif,
        "dpi": dpi,
    }
