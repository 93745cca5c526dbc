"""A blur on a periodic grid that holds the frame and a margin, where it is diagonal."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from trestore.operators.kernels import asymmetry
from trestore.operators.regularisers import penalty_symbol

_SPARE = 6  # pixels of margin, so that opposite edges do not feel each other


def transfer_function(
    kernel: np.ndarray, shape: tuple[int, int], dtype: Any = np.float64
) -> np.ndarray:
    """The half spectrum of a kernel wrapped onto `shape`; real if the kernel is symmetric."""
    rows, columns = ((np.arange(k) - k // 2) % n for k, n in zip(kernel.shape, shape, strict=True))
    wrapped = np.zeros((len(rows), shape[1]), dtype)
    np.add.at(wrapped.T, columns, kernel.T)
    spectrum = np.zeros((shape[0], shape[1] // 2 + 1), np.result_type(dtype, np.complex64))
    np.add.at(spectrum, rows, fft.rfft(wrapped))
    spectrum = fft.fft(spectrum, axis=0, overwrite_x=True)
    return np.ascontiguousarray(spectrum.real) if asymmetry(kernel) < 1e-12 else spectrum


class Grid:
    """The frame sits at the top left; the margin below and right of it wraps round to both sides.

    Arrays are (..., rows, columns) and spectra (..., rows, columns // 2 + 1), orthonormal.
    """

    def __init__(
        self, frame: tuple[int, int], kernel: np.ndarray, dtype: Any, margin: bool = True
    ) -> None:
        self.frame, self.kernel, self.dtype = frame, kernel, np.dtype(dtype)
        self.shape = frame
        if margin:
            rows, columns = frame[0] + _least_margin(kernel), frame[1] + _least_margin(kernel.T)
            self.shape = fast_size(rows, real=False), fast_size(columns)
        self.transfer = transfer_function(kernel, self.shape, dtype)
        self.gain = np.abs(self.transfer) ** 2
        self._penalties: dict[str, np.ndarray] = {}

    def penalty(self, name: str = "grad") -> np.ndarray:
        if name not in self._penalties:
            self._penalties[name] = penalty_symbol(name, self.shape).astype(self.dtype)
        return self._penalties[name]

    @cached_property
    def back(self) -> np.ndarray:
        """The transfer function of the blur's adjoint."""
        return self.transfer.conj()

    def transform(self, x: np.ndarray) -> np.ndarray:
        return fft.rfft2(x, norm="ortho")

    def invert(self, spectrum: np.ndarray) -> np.ndarray:
        # Two passes, because irfft2 would copy the spectrum once more.
        columns = fft.ifft(spectrum, axis=-2, norm="ortho")
        return fft.irfft(columns, self.shape[1], norm="ortho")

    def inner(self, x: np.ndarray, y: np.ndarray) -> float:
        """The inner product of the arrays whose half spectra these are."""
        single = [0] if self.shape[1] % 2 else [0, -1]
        return float(2 * np.vdot(x, y).real - np.vdot(x[..., single], y[..., single]).real)

    def blur(self, x: np.ndarray) -> np.ndarray:
        return self.invert(self.transfer * self.transform(x))

    def crop(self, x: np.ndarray) -> np.ndarray:
        return x[..., : self.frame[0], : self.frame[1]]

    def embed(self, frame: np.ndarray) -> np.ndarray:
        """The frame with a margin of zeros."""
        x = np.zeros(frame.shape[:-2] + self.shape, self.dtype)
        self.crop(x)[...] = frame
        return x


def bridged(frames: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """`frames` on a larger grid, with ramps from their last row and column round to their first."""
    x = np.zeros(frames.shape[:-2] + shape, frames.dtype)
    rows, columns = frames.shape[-2:]
    x[..., :rows, :columns] = frames
    for view, n in ((x, rows), (x.mT, columns)):
        ramp = np.linspace(0, 1, view.shape[-2] - n + 2, dtype=x.dtype)[1:-1, None]
        view[..., n:, :] = (1 - ramp) * view[..., n - 1 : n, :] + ramp * view[..., :1, :]
    return x


def _least_margin(kernel: np.ndarray) -> int:
    """Rows that hold the whole kernel, and some to spare beyond all but its faintest tails."""
    profile = np.abs(kernel).sum(axis=1)
    strong = np.flatnonzero(profile > 0.005 * profile.max())
    reach = int(np.abs(strong - len(kernel) // 2).max())
    return max(len(kernel) + 1, 2 * reach + 1 + _SPARE)


def fast_size(n: int, real: bool = True) -> int:
    """The next length that transforms quickly. Multiples of 256 are slow: they share cache sets."""
    size = fft.next_fast_len(n, real)
    return fast_size(size + 1, real) if size % 256 == 0 and size > 256 else size
