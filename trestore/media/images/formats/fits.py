"""FITS, through astropy. A result is its source file with new pixels, so all else survives."""

import io
import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from trestore.media.images.budget import Budget
from trestore.media.images.levels import quantise
from trestore.media.images.picture import Page, Picture

#: Extensions that describe a picture rather than show one.
_ANCILLARY = frozenset(
    {"DQ", "MASK", "BPM", "FLAGS", "ERR", "ERROR", "UNCERT", "VAR", "VARIANCE", "IVAR"}
    | {"WHT", "WEIGHT", "CTX", "CON", "SAMP", "TIME", "WCSDVARR", "D2IMARR"}
)


def decode(file: BinaryIO, budget: Budget) -> Picture:
    source = file.read()
    picture = Picture([], native=source)
    with _open(source) as units:
        for unit in _images(units):
            planes, (height, width) = unit.shape[:-2], (1, *unit.shape)[-2:]
            budget.admit(width, height, abs(unit.header["BITPIX"]) // 8, math.prod(planes))
            values = _physical(unit.data, unit.header).reshape(-1, height, width)
            rows = values[:, :: _row_step(unit.header)]
            picture.pages.extend(Page.of(np.ascontiguousarray(plane)) for plane in rows)
        if left := sorted({unit.name for unit in units[1:]} & _ANCILLARY):
            picture.notes.append(f"these extensions are not restored: {', '.join(left)}")
    return picture


def encode(picture: Picture) -> bytes:
    units = _refilled(picture) if picture.native else _fresh(picture.pages)
    buffer = io.BytesIO()
    units.writeto(buffer, output_verify="ignore", checksum="CHECKSUM" in units[0].header)
    return buffer.getvalue()


def _open(source: bytes) -> Any:
    return fits.open(io.BytesIO(source), do_not_scale_image_data=True, lazy_load_hdus=False)


def _images(units: Any) -> Iterator[Any]:
    for index, unit in enumerate(units):
        ancillary = index and unit.name in _ANCILLARY
        if unit.is_image and unit.shape and math.prod(unit.shape) and not ancillary:
            yield unit


def _row_step(header: Any) -> int:
    """FITS is displayed with its first row at the bottom, unless it says otherwise."""
    return 1 if str(header.get("ROWORDER")).strip() == "TOP-DOWN" else -1


def _physical(stored: np.ndarray, header: Any) -> np.ndarray:
    stored = stored.astype(stored.dtype.newbyteorder("="))
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    integer = stored.dtype.kind != "f"
    blank = integer and "BLANK" in header and stored == header["BLANK"]
    if np.any(blank):
        return np.where(blank, np.nan, stored * float(scale) + zero)
    if (scale, zero) == (1, 0):
        return stored
    if integer and scale == 1 and zero == _sign_offset(stored.dtype):
        return _other_sign(stored)
    return stored * np.float64(scale) + zero


def _stored(values: np.ndarray, dtype: np.dtype, header: Any) -> np.ndarray:
    """The inverse of `_physical`."""
    dtype = dtype.newbyteorder("=")
    if values.dtype.kind == "f":
        zero, scale = header.get("BZERO", 0), header.get("BSCALE", 1)
        stored = quantise(values, dtype, offset=zero, gain=1 / scale)
    else:
        stored = values if values.dtype == dtype else _other_sign(values)
    if dtype.kind != "f" and "BLANK" in header:  # a clipped pixel must not read as missing
        blank = header["BLANK"]
        stored[stored == blank] = blank - 1 if blank > 0 else blank + 1
    return stored


def _sign_offset(dtype: np.dtype) -> int:
    """The BZERO with which FITS stores unsigned words, and signed bytes."""
    return -128 if dtype.kind == "u" else 1 << (8 * dtype.itemsize - 1)


def _other_sign(values: np.ndarray) -> np.ndarray:
    size = values.dtype.itemsize
    flipped = values.view(f"u{size}") ^ (1 << (8 * size - 1))
    return flipped.view(f"{'i' if values.dtype.kind == 'u' else 'u'}{size}")


def _refilled(picture: Picture) -> Any:
    units, pages = _open(picture.native), iter(picture.pages)
    for unit in list(_images(units)):
        planes = [next(pages).samples() for _ in range(math.prod(unit.shape[:-2]))]
        values = np.ascontiguousarray(np.stack(planes)[:, :: _row_step(unit.header)])
        stored = _stored(values, unit.data.dtype, unit.header).reshape(unit.shape)
        if isinstance(unit, fits.CompImageHDU):  # compressing again could lose precision
            plain = fits.ImageHDU(stored, unit.header, do_not_scale_image_data=True)
            plain.header.update(
                {k: unit.header[k] for k in ("BSCALE", "BZERO") if k in unit.header}
            )
            units[units.index(unit)] = plain
        else:
            unit.data[...] = stored
    return units


def _fresh(pages: list[Page]) -> Any:
    """Channels become planes; like pages become a cube, and unlike ones extensions."""
    arrays = [np.moveaxis(page.pixels[::-1], 2, 0) for page in pages]
    arrays = [array[0] if len(array) == 1 else array for array in arrays]
    if len(arrays) > 1 and len({(array.shape, array.dtype) for array in arrays}) == 1:
        arrays = [np.stack(arrays)]
    first, *rest = (np.array(array, order="C") for array in arrays)
    return fits.HDUList([fits.PrimaryHDU(first), *map(fits.ImageHDU, rest)])
