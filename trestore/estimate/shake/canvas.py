"""A plane on a periodic grid whose margin, like its hidden pixels, is unknown."""

from __future__ import annotations

import numpy as np
from scipy import fft

from trestore.operators.grid import bridged, transfer_function
from trestore.operators.regularisers import gradient, penalty_symbol

RIM = 0.2  # of the window: this near the frame, the free margin would excuse any kernel


class Canvas:
    """A picture times `gain`, with room around it for kernels up to `window` pixels across.

    `known` marks the measured pixels and `trusted` (2 × rows × columns) the differences between
    them that a kernel has to explain. `laplacian` is the half spectrum of DᵀD.
    """

    def __init__(self, plane: np.ndarray, hidden: np.ndarray, gain: float, window: int) -> None:
        rows, columns = (fft.next_fast_len(n + window + 2, real=True) for n in plane.shape)
        self.shape = rows, columns
        self.pixels = gain * bridged(plane, self.shape)
        self.slopes = gradient(self.pixels)
        self.known, clear = np.zeros((2, *self.shape), bool)
        self.known[: plane.shape[0], : plane.shape[1]] = ~hidden
        inner = tuple(slice(round(RIM * window), n - round(RIM * window)) for n in plane.shape)
        clear[inner] = self.known[inner]
        self.trusted = np.stack([clear & np.roll(clear, -1, a) for a in (0, 1)]).astype(np.float32)
        self._range = gain * min(0.0, float(plane.min())), gain * max(1.0, float(plane.max()))
        self.laplacian = penalty_symbol("grad", self.shape).astype(np.float32)

    def transfer(self, kernel: np.ndarray) -> np.ndarray:
        return transfer_function(kernel, self.shape, np.float32)

    def invert(self, spectrum: np.ndarray) -> np.ndarray:
        return fft.irfft2(spectrum, self.shape)

    def possible(self, scene: np.ndarray) -> np.ndarray:
        """The scene held between black and white."""
        return scene.clip(*self._range)


def about_origin(shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """The index of a window of this shape around the origin of a periodic grid."""
    return np.ix_(*(np.arange(n) - n // 2 for n in shape))


def power(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2
