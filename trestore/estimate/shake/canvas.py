"""A plane on a periodic grid whose margin, like its clipped pixels, is unknown."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

WHITE = 0.98  # from here up a pixel may have been clipped
RIM = 0.2  # of the window: this near the frame, the free margin would excuse any kernel


class Canvas:
    """A picture times `gain`, with room around it for kernels up to `window` pixels across.

    `known` marks the measured pixels and `trusted` (2 × rows × columns) the differences between
    them that a kernel has to explain. `laplacian` is the half spectrum of DᵀD.
    """

    def __init__(self, plane: np.ndarray, gain: float, window: int) -> None:
        self.shape = tuple(fft.next_fast_len(n + window + 2, real=True) for n in plane.shape)
        self.pixels = gain * _bridge(_bridge(plane.T, self.shape[1]).T, self.shape[0])
        self.slopes = gradient(self.pixels)
        inside = self._within(plane.shape, 0)
        clipped = inside & (self.pixels >= gain * WHITE)
        self.known = inside & ~clipped
        clear = self._within(plane.shape, round(RIM * window)) & ~ndimage.maximum_filter(clipped, 3)
        self.trusted = np.stack([clear & np.roll(clear, -1, a) for a in (0, 1)]).astype(np.float32)
        self._floor = np.where(clipped, self.pixels, -np.inf)
        self._black = gain * min(0.0, float(plane.min()))
        self._white = np.where(ndimage.maximum_filter(clipped, window), np.inf, np.float32(gain))
        down, across = fft.fftfreq(self.shape[0])[:, None], fft.rfftfreq(self.shape[1])
        self.laplacian = np.float32(4) * (
            np.sin(np.pi * down) ** 2 + np.sin(np.pi * across) ** 2
        ).astype(np.float32)

    def invert(self, spectrum: np.ndarray) -> np.ndarray:
        return fft.irfft2(spectrum, self.shape)

    def complete(self, prediction: np.ndarray) -> np.ndarray:
        """The picture with its unknown pixels predicted; clipped ones can only be brighter."""
        return np.where(self.known, self.pixels, np.maximum(prediction, self._floor))

    def possible(self, scene: np.ndarray) -> np.ndarray:
        """The scene held between black and white, which only clipped highlights may pass."""
        return scene.clip(self._black, self._white)

    def _within(self, size: tuple[int, ...], rim: int) -> np.ndarray:
        mask = np.zeros(self.shape, bool)
        mask[rim : size[0] - rim, rim : size[1] - rim] = True
        return mask


def transfer(kernel: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The half spectrum of a kernel centred on the origin of a periodic grid."""
    grid = np.zeros(shape, np.float32)
    grid[about_origin(kernel.shape)] = kernel
    return fft.rfft2(grid)


def about_origin(shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """The index of a window of this shape around the origin of a periodic grid."""
    return np.ix_(*(np.arange(n) - n // 2 for n in shape))


def gradient(plane: np.ndarray) -> np.ndarray:
    """Dx: periodic forward differences, down and across."""
    slopes = np.empty((2, *plane.shape), plane.dtype)
    for source, target in ((plane, slopes[0]), (plane.T, slopes[1].T)):
        np.subtract(source[1:], source[:-1], out=target[:-1])
        target[-1] = source[0] - source[-1]
    return slopes


def gradient_adjoint(slopes: np.ndarray) -> np.ndarray:
    """Dᵀz."""
    return np.roll(slopes[0], 1, 0) - slopes[0] + np.roll(slopes[1], 1, 1) - slopes[1]


def power(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2


def _bridge(plane: np.ndarray, rows: int) -> np.ndarray:
    """Add rows that lead linearly from the last row round to the first."""
    ramp = np.linspace(0, 1, rows - len(plane) + 2, dtype=np.float32)[1:-1, None]
    return np.ascontiguousarray(np.vstack([plane, plane[-1] + ramp * (plane[0] - plane[-1])]))
