"""Stored numbers and the values that they stand for: BSCALE, BZERO and BLANK."""

from typing import Any

import numpy as np

from trestore.media.images.levels import quantise


def physical(stored: np.ndarray, header: Any) -> tuple[np.ndarray, int | None]:
    """The values, and the one that means "missing". Scaled integers become floats, with NaN."""
    stored = stored.astype(stored.dtype.newbyteorder("="))
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    blank = _blank(stored.dtype, header)
    if (scale, zero) == (1, 0):
        return stored, blank
    if stored.dtype.kind != "f" and scale == 1 and zero == _sign_offset(stored.dtype):
        return _other_sign(stored), None if blank is None else blank + int(zero)
    values = stored * np.float64(scale) + zero
    if blank is not None:
        values[stored == blank] = np.nan
    return values, None


def is_scaled(header: Any) -> bool:
    """Whether the values are in double precision, whatever was stored."""
    bits, stated = header["BITPIX"], (header.get("BSCALE", 1), header.get("BZERO", 0))
    signs = [(1, -128 if bits == 8 else 1 << (bits - 1))] if bits > 0 else []
    return stated not in [(1, 0), *signs]


def stored(values: np.ndarray, dtype: np.dtype, header: Any) -> np.ndarray:
    """The inverse of `physical`."""
    dtype = dtype.newbyteorder("=")
    if values.dtype.kind != "f":
        return values if values.dtype == dtype else _other_sign(values)
    zero, scale = header.get("BZERO", 0), header.get("BSCALE", 1)
    numbers = quantise(values, dtype, offset=zero, gain=1 / scale)
    if (blank := _blank(dtype, header)) is not None:  # a clipped pixel must not read as missing
        numbers[numbers == blank] = blank - 1 if blank > 0 else blank + 1
        numbers[np.isnan(values)] = blank
    return numbers


def _sign_offset(dtype: np.dtype) -> int:
    """The BZERO with which FITS stores unsigned words, and signed bytes, in `dtype`."""
    return -128 if dtype.kind == "u" else 1 << (8 * dtype.itemsize - 1)


def _blank(dtype: np.dtype, header: Any) -> int | None:
    blank = header.get("BLANK")
    if dtype.kind == "f" or not isinstance(blank, int | float) or blank % 1:
        return None
    return int(blank) if np.iinfo(dtype).min <= blank <= np.iinfo(dtype).max else None


def _other_sign(values: np.ndarray) -> np.ndarray:
    size = values.dtype.itemsize
    flipped = values.view(f"u{size}") ^ (1 << (8 * size - 1))
    return flipped.view(f"{'i' if values.dtype.kind == 'u' else 'u'}{size}")
