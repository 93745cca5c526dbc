"""A blur on a periodic grid that holds the frame and a margin, where it is diagonal."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from scipy import fft

from trestore.lazy import lazy
from trestore.operators.regularisers import penalty_symbol
from trestore.operators.widths import asymmetry

_SPARE = 6  # pixels of margin, so that opposite edges do not feel each other
_lock = threading.Lock()


class Blurring(Protocol):
    """A: from a scene on `grid` to the frame that a camera records. Channels may come first."""

    @property
    def grid(self) -> Grid: ...

    def forward(self, x: np.ndarray) -> np.ndarray: ...

    def adjoint(self, y: np.ndarray) -> np.ndarray: ...

    def kernel_at(self, place: Sequence[float]) -> np.ndarray:
        """The image of a point at this place in the frame."""


def transfer_function(
    kernel: np.ndarray, shape: tuple[int, ...], dtype: Any = np.float64
) -> np.ndarray:
    """The half spectrum of a kernel wrapped onto `shape`; real if the kernel is symmetric."""
    spectrum = kernel.astype(dtype)
    for axis in reversed(range(len(shape))):  # one by one, while the others are still short
        taps, size = spectrum.shape[axis], shape[axis]
        wrapped = np.zeros(
            (*spectrum.shape[:axis], size, *spectrum.shape[axis + 1 :]), spectrum.dtype
        )
        places = (np.arange(taps) - taps // 2) % size
        for first in range(0, taps, size):
            part = slice(first, first + size)
            wrapped.swapaxes(0, axis)[places[part]] += spectrum.swapaxes(0, axis)[part]
        transform = fft.rfft if axis == len(shape) - 1 else fft.fft
        spectrum = transform(wrapped, axis=axis, overwrite_x=True)
    return np.ascontiguousarray(spectrum.real) if asymmetry(kernel) < 1e-12 else spectrum


class Grid:
    """One kernel's `Blurring`, for a picture or a volume.

    The frame sits in the first corner, and the margin after it wraps round to both sides. Arrays
    are (..., *shape), and spectra the same with half of the last axis, orthonormal. `margin` is
    whether there is one, or its exact widths.
    """

    def __init__(
        self,
        frame: tuple[int, ...],
        kernel: np.ndarray,
        dtype: Any,
        margin: bool | tuple[int, ...] = True,
    ) -> None:
        self.frame, self.kernel, self.dtype = frame, kernel, np.dtype(dtype)
        self.axes = tuple(range(-len(frame), 0))
        self.shape = frame
        if isinstance(margin, tuple):
            self.shape = tuple(map(sum, zip(frame, margin, strict=True)))
        elif margin:
            self.shape = tuple(
                fast_size(frame[axis] + least_margin(kernel, axis), real=axis == -1)
                for axis in self.axes
            )
        self._penalties: dict[str, np.ndarray] = {}

    @property
    def grid(self) -> Grid:
        return self

    @lazy
    def transfer(self) -> np.ndarray:
        return transfer_function(self.kernel, self.shape, self.dtype)

    @lazy
    def complex_transfer(self) -> np.ndarray:
        return np.ascontiguousarray(self.transfer, np.result_type(self.dtype, np.complex64))

    @lazy
    def gain(self) -> np.ndarray:
        return np.abs(self.transfer) ** 2

    @lazy
    def back(self) -> np.ndarray:
        """The transfer function of the blur's adjoint."""
        return self.transfer.conj()

    def penalty(self, name: str = "grad") -> np.ndarray:
        if name not in self._penalties:
            self._penalties[name] = penalty_symbol(name, self.shape, self.dtype)
        return self._penalties[name]

    def kernel_at(self, place: Sequence[float]) -> np.ndarray:
        return self.kernel

    # These two leave out the lines that are cropped, or are zero, before the next axis's turn.

    def forward(self, x: np.ndarray) -> np.ndarray:
        lines = fft.rfftn(x, axes=self.axes)
        lines *= self.transfer
        for axis in self.axes[:-1]:
            lines = fft.ifft(lines, axis=axis, overwrite_x=True)
            lines = lines.swapaxes(0, axis)[: self.frame[axis]].swapaxes(0, axis)
        return fft.irfft(lines, self.shape[-1])[..., : self.frame[-1]]

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        lines = fft.rfft(y.astype(self.dtype, copy=False), self.shape[-1])
        for axis in self.axes[-2::-1]:
            lines = fft.fft(lines, self.shape[axis], axis, overwrite_x=True)
        lines *= self.back
        return fft.irfft(fft.ifftn(lines, axes=self.axes[:-1], overwrite_x=True), self.shape[-1])

    def transform(self, x: np.ndarray) -> np.ndarray:
        return fft.rfftn(x, axes=self.axes, norm="ortho")

    def invert(self, spectrum: np.ndarray, overwrite: bool = False) -> np.ndarray:
        # Two passes, because irfftn would copy the spectrum once more.
        lines = fft.ifftn(spectrum, axes=self.axes[:-1], norm="ortho", overwrite_x=overwrite)
        return fft.irfft(lines, self.shape[-1], norm="ortho")

    def inner(self, x: np.ndarray, y: np.ndarray) -> float:
        """The inner product of the arrays whose half spectra these are."""
        single = [0] if self.shape[-1] % 2 else [0, -1]
        return float(2 * np.vdot(x, y).real - np.vdot(x[..., single], y[..., single]).real)

    def blur(self, x: np.ndarray) -> np.ndarray:
        return self.invert(self.transfer * self.transform(x), overwrite=True)

    def crop(self, x: np.ndarray) -> np.ndarray:
        return _corner(x, self.frame)

    def embed(self, frame: np.ndarray) -> np.ndarray:
        """The frame with a margin of zeros."""
        x = np.zeros(frame.shape[: self.axes[0]] + self.shape, self.dtype)
        self.crop(x)[...] = frame
        return x


def shared_grid(frame: tuple[int, ...], kernel: np.ndarray, dtype: np.dtype, margin: bool) -> Grid:
    """All tiles or frames of one size get the same grid, and so share its transforms."""
    with _lock:
        return _grid(kernel.astype(np.float64).tobytes(), kernel.shape, frame, dtype, margin)


@lru_cache(maxsize=3)  # a clip's luma and chroma, and one trial
def _grid(
    taps: bytes, shape: tuple[int, ...], frame: tuple[int, ...], dtype: np.dtype, margin: bool
) -> Grid:
    return Grid(frame, np.frombuffer(taps).reshape(shape), dtype, margin)


def bridged(frames: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """`frames` on a larger grid, with ramps along each axis from their end round to their start."""
    frame = frames.shape[-len(shape) :]
    x = np.zeros(frames.shape[: -len(shape)] + shape, frames.dtype)
    _corner(x, frame)[...] = frames
    for axis, n in enumerate(frame, -len(shape)):
        view = x.swapaxes(axis, -1)
        ramp = np.linspace(0, 1, view.shape[-1] - n + 2, dtype=x.dtype)[1:-1]
        view[..., n:] = (1 - ramp) * view[..., n - 1 : n] + ramp * view[..., :1]
    return x


def _corner(x: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return x[(slice(None),) * (x.ndim - len(shape)) + tuple(map(slice, shape))]


def profile(kernel: np.ndarray, axis: int) -> np.ndarray:
    """The kernel's weight at each place along one axis."""
    return np.abs(kernel).swapaxes(0, axis).reshape(kernel.shape[axis], -1).sum(axis=1)


def least_margin(kernel: np.ndarray, axis: int) -> int:
    """Enough to hold the whole kernel, and some to spare beyond all but its faintest tails."""
    weights = profile(kernel, axis)
    strong = np.flatnonzero(weights > 0.005 * weights.max())
    reach = int(np.abs(strong - len(weights) // 2).max())
    return max(len(weights) + 1, 2 * reach + 1 + _SPARE)


def fast_size(n: int, real: bool = True) -> int:
    """The next length that transforms quickly. Multiples of 256 are slow: they share cache sets."""
    size = fft.next_fast_len(n, real)
    return fast_size(size + 1, real) if size % 256 == 0 and size > 256 else size
