"""A plane on a periodic grid whose margin, like its hidden pixels, is unknown."""

from __future__ import annotations

import numpy as np
from scipy import fft

RIM = 0.2  # of the window: this near the frame, the free margin would excuse any kernel


class Canvas:
    """A picture times `gain`, with room around it for kernels up to `window` pixels across.

    `known` marks the measured pixels and `trusted` (2 × rows × columns) the differences between
    them that a kernel has to explain. `laplacian` is the half spectrum of DᵀD.
    """

    def __init__(self, plane: np.ndarray, hidden: np.ndarray, gain: float, window: int) -> None:
        self.shape = tuple(fft.next_fast_len(n + window + 2, real=True) for n in plane.shape)
        self.pixels = gain * _bridge(_bridge(plane.T, self.shape[1]).T, self.shape[0])
        self.slopes = gradient(self.pixels)
        self.known, clear = np.zeros((2, *self.shape), bool)
        self.known[: plane.shape[0], : plane.shape[1]] = ~hidden
        inner = tuple(slice(round(RIM * window), n - round(RIM * window)) for n in plane.shape)
        clear[inner] = self.known[inner]
        self.trusted = np.stack([clear & np.roll(clear, -1, a) for a in (0, 1)]).astype(np.float32)
        self._range = gain * min(0.0, float(plane.min())), gain * max(1.0, float(plane.max()))
        down, across = fft.fftfreq(self.shape[0])[:, None], fft.rfftfreq(self.shape[1])
        self.laplacian = np.float32(4) * (
            np.sin(np.pi * down) ** 2 + np.sin(np.pi * across) ** 2
        ).astype(np.float32)

    def invert(self, spectrum: np.ndarray) -> np.ndarray:
        return fft.irfft2(spectrum, self.shape)

    def possible(self, scene: np.ndarray) -> np.ndarray:
        """The scene held between black and white."""
        return scene.clip(*self._range)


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
