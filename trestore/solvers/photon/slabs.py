"""A volume's blur, taken in slabs that stay in the cache, which whole transforms do not."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from trestore.operators.grid import Grid, fast_size

_SLAB = 200_000  # complex numbers
_SHARED = 0.6  # of the kernel's width


class Slabs(Grid):
    """For one thread and one channel. Each call overwrites the last result of the same size.

    Opposite sides share the outer part of their margins, from which either gets only faint haze.
    The planes above and below are not shared, since each of them gives the stack as much light.
    """

    def __init__(self, frame: tuple[int, ...], kernel: np.ndarray) -> None:
        super().__init__(frame, kernel, np.float32)
        margins = [len(kernel), *(max(_SHARED * n, min(n, 32)) for n in kernel.shape[1:])]
        self.shape = tuple(
            fast_size(n + math.ceil(margin), real=axis == 2)
            for axis, (n, margin) in enumerate(zip(frame, margins, strict=True))
        )
        self._spectra = np.empty((*self.shape[:2], self.shape[2] // 2 + 1), np.complex64)
        # Fresh arrays of this size cost a third as much in page faults as the transforms do.
        self._results = {size: np.empty(size, np.float32) for size in (frame, self.shape)}

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._filtered(x, self.frame, self.transfer)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._filtered(y, self.shape, self.back)

    def _filtered(self, x: np.ndarray, size: tuple[int, ...], transfer: np.ndarray) -> np.ndarray:
        """The first corner, of this size, of `x` padded to the grid and filtered."""
        spectra, (depth, height, width) = self._spectra, self.shape
        for planes in _slabs(len(x), spectra[0].size):
            lines = fft.rfft(x[planes], width)
            spectra[planes] = fft.fft(lines, height, axis=1, overwrite_x=True)
        for rows in _slabs(height, spectra[:, 0].size):
            lines = fft.fft(spectra[: len(x), rows], depth, axis=0)
            lines *= transfer[:, rows]
            spectra[: size[0], rows] = fft.ifft(lines, axis=0, overwrite_x=True)[: size[0]]
        result = self._results[size]
        for planes in _slabs(size[0], spectra[0].size):
            lines = fft.ifft(spectra[planes], axis=1, overwrite_x=True)[:, : size[1]]
            result[planes] = fft.irfft(lines, width)[..., : size[2]]
        return result


def _slabs(count: int, each: int) -> Iterator[slice]:
    step = max(_SLAB // each, 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
