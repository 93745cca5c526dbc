"""From computed values to the samples of a file."""

import numpy as np
from numpy.typing import DTypeLike

_BLOCK = 1 << 17  # samples at a time: the temporaries stay in cache

Span = tuple[float, float]


def quantise(
    values: np.ndarray,
    dtype: DTypeLike,
    maxval: int | None = None,
    offset: float = 0.0,
    gain: float = 1.0,
) -> np.ndarray:
    """(values − offset) · gain, rounded and clipped to an integer type, or cast to a float one."""
    dtype = np.dtype(dtype)
    scaled = bool(offset) or gain != 1
    if values.dtype == dtype and not scaled and maxval is None:
        return values
    wide = dtype.itemsize > 2 or values.dtype.itemsize > 4 or scaled
    working = np.float64 if wide else np.float32
    least, most = _limits(dtype)
    result = np.empty(values.shape, dtype)
    rows = max(_BLOCK * len(values) // values.size, 1)
    for top in range(0, len(values), rows):
        block: np.ndarray = values[top : top + rows].astype(working)
        if scaled:
            block -= offset
            block *= gain
        if dtype.kind != "f":
            np.rint(block, out=block)
        result[top : top + rows] = np.clip(block, least, maxval or most, out=block)
    return result


def like_type(dtype: np.dtype, values: np.ndarray, maxval: int | None = None) -> np.ndarray:
    """A copy in `dtype`, in which masks, NaN and infinities stay."""
    plain = np.ma.getdata(values)
    samples = plain > 0.5 if dtype.kind == "b" else quantise(plain, dtype, maxval)
    if dtype.kind == "f":
        samples = np.where(np.isfinite(plain), samples, plain).astype(dtype, copy=False)
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.MaskedArray(samples, np.ma.getmaskarray(values).copy())
    return samples


def rescale(values: np.ndarray, span: Span, dtype: DTypeLike) -> np.ndarray:
    """Map `span` to the whole of an unsigned type, or to 0..1 in a float one."""
    white = 1 if np.dtype(dtype).kind == "f" else np.iinfo(np.dtype(dtype).name).max
    return quantise(values, dtype, offset=span[0], gain=white / (span[1] - span[0]))


def natural_span(arrays: list[np.ndarray]) -> Span:
    """Black and white for data without a full scale: 0..1 if it nearly fits, else its range."""
    least = min(float(np.fmin.reduce(array, axis=None)) for array in arrays)
    most = max(float(np.fmax.reduce(array, axis=None)) for array in arrays)
    if least >= -0.5 and 0.01 <= most <= 1.5 or least == most == 0:
        return 0.0, 1.0
    return min(least, 0.0), max(most, 0.0)


def _limits(dtype: np.dtype) -> Span:
    if dtype.kind == "f":
        most = float(np.finfo(dtype if dtype.itemsize <= 8 else np.float64).max)
        return -most, most
    limits = np.iinfo(dtype)
    # The top of a 64-bit type rounds up as a float, and would wrap round.
    return limits.min, float(np.nextafter(float(limits.max), 0)) if limits.bits > 32 else limits.max
