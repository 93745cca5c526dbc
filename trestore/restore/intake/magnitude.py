"""Samples so large or so small that their squares would overflow or vanish.

They are restored at an ordinary size. The factor is a power of two, so no digit changes.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from trestore.estimate.faults.nodata import valid_range
from trestore.restore.encoding import Encoding

_ORDINARY = 1e-9, 1e12
# The largest sample becomes 2⁴ to 2²⁰: never near 1, where it would pass for the white of sRGB.
_LEAST, _STEP = 5, 16
_IN_UNITS = "full_scale", "ceiling", "camera"
_MOST = 1e12  # of a stated quantity after scaling


def exponent_of(frames: Sequence[np.ndarray]) -> int:
    """The power of two by which to divide admitted frames; 0 for most."""
    if frames[0].dtype.kind != "f" and frames[0].itemsize < 8:
        return 0
    ranges = [valid_range(np.ma.getdata(frame), ~np.ma.getmask(frame)) for frame in frames]
    peak = float(np.abs(ranges).max())
    if not peak or _ORDINARY[0] < peak < _ORDINARY[1]:
        return 0
    return (math.frexp(peak)[1] - _LEAST) // _STEP * _STEP


def scaled_down(frames: Sequence[np.ndarray], exponent: int) -> Sequence[np.ndarray]:
    """Masked samples become 0."""
    if not exponent:
        return frames
    values = [np.ldexp(np.ma.filled(frame, 0), -exponent) for frame in frames]
    return [
        np.ma.MaskedArray(new, np.ma.getmask(old)) if np.ma.is_masked(old) else new
        for new, old in zip(values, frames, strict=True)
    ]


def scaled_up(result: np.ndarray, frame: np.ndarray, exponent: int) -> np.ndarray:
    """The result for a frame that was scaled down. Peaks end where its type does."""
    if not exponent:
        return result
    most = np.finfo(result.dtype).max
    with np.errstate(over="ignore"):
        result = np.ldexp(result, exponent).clip(-most, most)
    np.copyto(result, np.ma.getdata(frame), where=np.ma.getmask(frame))
    return result


def restated(encoding: Encoding, exponent: int) -> Encoding:
    """With what it states in the samples' units scaled down too."""
    stated: dict[str, Any] = {
        name: lowered(getattr(encoding, name), exponent) for name in _IN_UNITS
    }
    return replace(encoding, **stated)


def lowered(value: float | None, exponent: int) -> float | None:
    """A stated quantity, in the units of samples that were scaled down."""
    with np.errstate(over="ignore"):
        return min(float(np.ldexp(value, -exponent)), _MOST) if value and exponent else value
