"""A kernel as taps of light, which can be dimmed and moved by fractions of a pixel."""

from __future__ import annotations

import numpy as np

_NEAR = np.arange(-1, 3)  # the pixels that share a tap, from the one before it


def lit_taps(kernel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """2 × taps offsets from the kernel's middle, and their shares of the light."""
    lit = np.nonzero(kernel > 0)
    return np.array(lit) - np.array(kernel.shape)[:, None] // 2, kernel[lit] / kernel[lit].sum()


class Splat:
    """Kernels of `window` pixels, for taps at 2 × kernels × taps `offsets`.

    Cubic convolution shares each tap out, so that one on a pixel stays there, and one between
    pixels is hardly softened. The last two methods take a gradient in the kernels back.
    """

    def __init__(self, offsets: np.ndarray, window: int) -> None:
        self._shape = offsets.shape[1], window, window
        pixels = np.floor(offsets).astype(int)[..., None] + _NEAR
        self._shares, self._changes = _cubic(offsets[..., None] - pixels)
        rows, columns = (pixels + window // 2).clip(0, window - 1)
        rows += window * np.arange(len(rows))[:, None, None]
        self._places = window * rows[..., None] + columns[..., None, :]

    def kernels(self, light: np.ndarray) -> np.ndarray:
        down, across = self._shares
        parts = (down * light[:, None])[..., None] * across[..., None, :]
        summed = np.bincount(self._places.ravel(), parts.ravel(), int(np.prod(self._shape)))
        return summed.reshape(self._shape).astype(np.float32)

    def by_light(self, slopes: np.ndarray) -> np.ndarray:
        return self._gathered(slopes, *self._shares).sum(0)

    def by_offsets(self, slopes: np.ndarray, light: np.ndarray) -> np.ndarray:
        (down, across), (d_down, d_across) = self._shares, self._changes
        pairs = (d_down, across), (down, d_across)
        return light * np.array([self._gathered(slopes, *pair) for pair in pairs])

    def _gathered(self, slopes: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        return np.einsum("kgi,kgij,kgj->kg", down, slopes.take(self._places), across)


def _cubic(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keys's kernel and its derivative, for |x| ≤ 2."""
    d = np.abs(x)
    value = np.where(d < 1, (1.5 * d - 2.5) * d**2 + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)
    return value, np.sign(x) * np.where(d < 1, (4.5 * d - 5) * d, (5 - 1.5 * d) * d - 4)
