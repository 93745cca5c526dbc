"""Frequency responses on the half spectrum of a real picture."""

from functools import lru_cache

import numpy as np
from scipy import fft

_MARGIN = 16


def padded(shape: tuple[int, ...]) -> tuple[int, ...]:
    """An even shape that is quick to transform, with a margin so that little wraps round."""
    return tuple(2 * fft.next_fast_len(n // 2 + _MARGIN, real=True) for n in shape)


def gain(kernel: np.ndarray, shape: tuple[int, ...], step: int) -> np.ndarray:
    """|H|² on a grid with a sample for every `step` pixels. Kernels are small, so no FFT."""
    taps = 32 * (max(kernel.shape) // 32 + 1)  # so that kernels share their waves
    down, across = (
        waves[:, :n] for waves, n in zip(_waves(shape, step, taps), kernel.shape, strict=True)
    )
    transfer = down @ kernel.astype(np.float32) @ across.T
    return transfer.real**2 + transfer.imag**2


@lru_cache(maxsize=8)
def gradient(shape: tuple[int, ...], step: int) -> np.ndarray:
    """|D|², and never quite 0."""
    down, across = (4 * np.sin(np.pi * f) ** 2 for f in _frequencies(shape, step))
    return np.add.outer(down, across + 1e-4).astype(np.float32)


@lru_cache(maxsize=16)
def _waves(shape: tuple[int, ...], step: int, taps: int) -> list[np.ndarray]:
    phases = (np.outer(f, np.arange(taps)) for f in _frequencies(shape, step))
    return [np.exp(-2j * np.pi * phase).astype(np.complex64) for phase in phases]


def _frequencies(shape: tuple[int, ...], step: int) -> tuple[np.ndarray, np.ndarray]:
    return fft.fftfreq(shape[0], step), fft.rfftfreq(shape[1], step)
