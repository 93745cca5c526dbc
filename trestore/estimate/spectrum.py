"""The power spectrum of a picture, measured on a few windows and summarised in bins."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import reduce

import numpy as np
from scipy import fft

from trestore.operators.boxes import Box
from trestore.operators.grid import transfer_function
from trestore.operators.regularisers import combine_differences, difference_symbols
from trestore.tensor.faces import multiplicity

_PIXELS = 1_000_000  # in all windows together
_IRRATIONAL = np.array([0.4142135624, 0.7548776662, 0.5698402910])
_SHY = 60  # where 1 pixel in this many is clipped, the window is down to 1/e
_LEAST_CLEAR = 0.05  # of the windows' energy
_TAPER = 0.2  # the share of a window's side that fades out, at each end


def sample_boxes(
    frames: Sequence[np.ndarray], side: int, most: int = _PIXELS
) -> list[tuple[int, Box]]:
    """Frame numbers and boxes of about `side`, from all over frames that have their channels last.

    On a large picture the emptier half is passed over: a clear sky says nothing about the scene.
    """
    size = np.array(frames[0].shape[:-1])
    shape = np.array([n if n < 1.25 * side else fft.next_fast_len(side, real=True) for n in size])
    covering = len(frames) * (2 * int(np.prod(np.round(size / shape + 0.3))) - 1)
    count = max(most // int(shape.prod()), 1)
    candidates = min(covering, 2 * count)
    # An additive recurrence covers a rectangle evenly with any number of points.
    places = (0.5 + np.arange(candidates)[:, None] * _IRRATIONAL[-len(size) :]) % 1
    found = [
        (i * len(frames) // candidates, tuple(map(slice, corner, corner + shape)))
        for i, corner in enumerate(np.round(places * (size - shape)).astype(int))
    ]
    return sorted(found, key=lambda entry: -_richness(frames[entry[0]][entry[1]]))[:count]


def _richness(window: np.ndarray) -> float:
    values = np.ma.compressed(window[::4, ::4]).astype(np.float64)
    return float(np.ptp(values)) * values.size if values.size else -1.0


@dataclass(frozen=True)
class Spectrum:
    """Means over bins of frequencies that are alike in radius, direction and gain.

    `power` is channels × bins, scaled so that white noise gives its variance. `gain` is |H|², and
    `seen` the same as a finite window shows it, with its zeros partly filled. `drift` is
    |∂H/∂log(size)|²: what a kernel of slightly the wrong size leaves unexplained. `count` is the
    frequencies in a bin and `samples` the independent values behind its mean.
    """

    power: np.ndarray
    gain: np.ndarray
    seen: np.ndarray
    drift: np.ndarray
    down: np.ndarray  # |D|² down the columns
    across: np.ndarray  # |D|² along the rows
    slant: np.ndarray  # sin 2θ
    count: np.ndarray
    samples: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Spectrum"]) -> "Spectrum":
        """The bins of several spectra, such as those of windows that each have their own blur."""
        return cls(*(np.hstack([getattr(p, field.name) for p in parts]) for field in fields(cls)))

    @property
    def gradient(self) -> np.ndarray:
        return self.down + self.across

    def penalty(self, name: str) -> np.ndarray:
        return combine_differences(name, self.down, self.across)


def measure_spectrum(
    windows: np.ndarray, kernel: np.ndarray, mask: np.ndarray | None = None
) -> Spectrum:
    """From windows × channels × rows × columns, seen through a windows × rows × columns mask.

    A volume's planes come before its rows.
    """
    shape, axes = windows.shape[2:], tuple(range(2 - windows.ndim, 0))
    tapers = [cosine_taper(n, _TAPER) for n in shape]
    taper = reduce(np.multiply.outer, tapers)[None].astype(windows.dtype)
    if mask is not None:
        taper = taper * mask
    weights = taper[:, None]
    level = np.sum(windows * weights, axes, keepdims=True)
    level /= np.sum(weights, axes, keepdims=True) + 1e-20
    transformed = fft.rfftn((windows - level) * weights, axes=axes)
    energy = float(np.mean(taper**2, dtype=np.float64))
    power = np.mean(transformed.real**2 + transformed.imag**2, axis=0) / (taper[0].size * energy)

    cycles = np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))
    gain = np.abs(transfer_function(kernel, shape)) ** 2
    leak = np.mean(np.abs(fft.rfftn(taper.astype(np.float64), axes=axes)) ** 2, axis=0)
    lags = fft.irfftn(leak, shape)
    seen = np.maximum(fft.rfftn(fft.irfftn(gain, shape) * lags / lags.flat[0]).real, 1e-16)
    offsets = np.ix_(*(np.arange(n) - n // 2 for n in kernel.shape))
    moments = (
        f * transfer_function(kernel * x, shape) for f, x in zip(cycles, offsets, strict=True)
    )
    drift = np.abs(2 * np.pi * sum(moments)) ** 2

    # In a volume, "down" is the distance from the rows' axis.
    fy, fx = np.copysign(reduce(np.hypot, cycles[:-1]), cycles[-2]), cycles[-1]
    radius = np.hypot(fy, fx)
    angle = np.arctan2(fy, fx)
    used = reduce(np.hypot, map(np.multiply, cycles, shape)) > 2.5  # lower: the window's own shape
    rings = (8 * np.log(np.maximum(radius, 1e-3) * 1e3)).astype(int)
    sectors = np.round(angle * 8 / np.pi).astype(int) % 8
    levels = (-np.log(seen.clip(1e-12, 1)) / 0.8).astype(int)
    _, bins = np.unique(((rings * 8 + sectors) * 64 + levels)[used], return_inverse=True)
    weight = np.broadcast_to(multiplicity(shape[-1]), used.shape)[used]
    count = np.bincount(bins, weight)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(bins, weight * np.broadcast_to(values, used.shape)[used]) / count

    down, across = difference_symbols(shape)
    independence = energy**2 / float(np.mean(np.square(taper**2), dtype=np.float64))
    return Spectrum(
        np.array([mean(channel) for channel in power]),
        mean(gain),
        mean(seen),
        mean(drift),
        mean(down),
        mean(across),
        mean(np.sin(2 * angle)),
        count,
        count / 2 * independence * len(windows),
    )


def cosine_taper(n: int, share: float) -> np.ndarray:
    """A window of n samples that fades out over this share of its length at each end."""
    edge = np.minimum(np.arange(n) + 0.5, n - np.arange(n) - 0.5) / (share * n)
    return np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2


def clear_of(clipped: np.ndarray, kernel: np.ndarray) -> np.ndarray | None:
    """A mask that falls smoothly to 0 at patches of clipped pixels; None if little is left."""
    shape = clipped.shape[-2:]
    width = 6 + max(kernel.shape[-2:]) / 4
    frequency = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    smoothing = np.exp(-2 * (np.pi * width * frequency) ** 2).astype(np.float32)
    density = fft.irfft2(fft.rfft2(clipped.astype(np.float32)) * smoothing, shape)
    mask = np.exp(-np.maximum(density, 0) * np.float32(_SHY))
    return mask if np.sum(mask**2) > max(_LEAST_CLEAR * mask.size, 3000) else None
