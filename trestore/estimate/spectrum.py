"""The power spectrum of a picture, measured on a few windows and summarised in bins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from trestore.operators.faces import multiplicity
from trestore.operators.grid import transfer_function
from trestore.operators.regularisers import combine_differences, penalty_symbol

_SIDE = 256
_PIXELS = 1_000_000  # in all windows together
_SHY = 60  # where 1 pixel in this many is clipped, the window is down to 1/e
_LEAST_CLEAR = 0.05  # of the windows' energy
_TAPER = 0.2  # the share of a window's side that fades out, at each end


def sample_windows(frames: Sequence[np.ndarray], kernel_shape: tuple[int, ...]) -> np.ndarray:
    """Windows from all over rows × columns × channels frames, stacked on a first axis.

    On a large picture the emptier half is passed over: a clear sky says nothing about the scene.
    """
    size = frames[0].shape[:2]
    side = max(_SIDE, 4 * max(kernel_shape))
    rows, columns = (n if n < 1.25 * side else fft.next_fast_len(side, real=True) for n in size)
    covering = len(frames) * (2 * round(size[0] / rows + 0.3) * round(size[1] / columns + 0.3) - 1)
    count = max(_PIXELS // (rows * columns), 1)
    candidates = min(covering, 2 * count)
    # An additive recurrence covers a rectangle evenly with any number of points.
    places = (0.5 + np.arange(candidates)[:, None] * [0.7548776662, 0.5698402910]) % 1
    corners = np.round(places * [size[0] - rows, size[1] - columns]).astype(int)
    windows = [
        frames[i * len(frames) // candidates][top : top + rows, left : left + columns]
        for i, (top, left) in enumerate(corners)
    ]
    windows.sort(key=lambda window: -np.ptp(window[::4, ::4].astype(np.float64)))
    return np.stack(windows[:count])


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

    @property
    def gradient(self) -> np.ndarray:
        return self.down + self.across

    def penalty(self, name: str) -> np.ndarray:
        return combine_differences(name, self.down, self.across)


def measure_spectrum(
    windows: np.ndarray, kernel: np.ndarray, mask: np.ndarray | None = None
) -> Spectrum:
    """From windows × channels × rows × columns, seen through a windows × rows × columns mask."""
    shape = windows.shape[-2:]
    taper = np.outer(*(cosine_taper(n, _TAPER) for n in shape))[None].astype(windows.dtype)
    if mask is not None:
        taper = taper * mask
    weights = taper[:, None]
    level = np.sum(windows * weights, (2, 3), keepdims=True)
    level /= np.sum(weights, (2, 3), keepdims=True) + 1e-20
    transformed = fft.rfft2((windows - level) * weights)
    energy = float(np.mean(taper**2, dtype=np.float64))
    power = np.mean(transformed.real**2 + transformed.imag**2, axis=0) / (taper[0].size * energy)

    fy, fx = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])[None]
    gain = np.abs(transfer_function(kernel, shape)) ** 2
    lags = fft.irfft2(np.mean(np.abs(fft.rfft2(taper.astype(np.float64))) ** 2, axis=0), shape)
    seen = np.maximum(fft.rfft2(fft.irfft2(gain, shape) * lags / lags[0, 0]).real, 1e-16)
    y, x = (np.arange(n) - n // 2 for n in kernel.shape)
    moments = transfer_function(kernel * y[:, None], shape), transfer_function(kernel * x, shape)
    drift = np.abs(2 * np.pi * (fy * moments[0] + fx * moments[1])) ** 2

    radius = np.hypot(fy, fx)
    angle = np.arctan2(fy, fx)
    used = np.hypot(fy * shape[0], fx * shape[1]) > 2.5  # lower ones hold the window's own shape
    rings = (8 * np.log(np.maximum(radius, 1e-3) * 1e3)).astype(int)
    sectors = np.round(angle * 8 / np.pi).astype(int) % 8
    levels = (-np.log(seen.clip(1e-12, 1)) / 0.8).astype(int)
    _, bins = np.unique(((rings * 8 + sectors) * 64 + levels)[used], return_inverse=True)
    weight = np.broadcast_to(multiplicity(shape[1]), used.shape)[used]
    count = np.bincount(bins, weight)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(bins, weight * np.broadcast_to(values, used.shape)[used]) / count

    gradient = penalty_symbol("grad", shape)
    independence = energy**2 / float(np.mean(np.square(taper**2), dtype=np.float64))
    return Spectrum(
        np.array([mean(channel) for channel in power]),
        mean(gain),
        mean(seen),
        mean(drift),
        mean(gradient[:, :1]),
        mean(gradient[:1]),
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
    shape = clipped.shape[1:]
    width = 6 + max(kernel.shape) / 4
    frequency = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    smoothing = np.exp(-2 * (np.pi * width * frequency) ** 2).astype(np.float32)
    density = fft.irfft2(fft.rfft2(clipped.astype(np.float32)) * smoothing, shape)
    mask = np.exp(-np.maximum(density, 0) * np.float32(_SHY))
    return mask if np.sum(mask**2) > max(_LEAST_CLEAR * mask.size, 3000) else None
