"""Spectra of small, overlapping tiles of a frame."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

SIDE = 64
#: The frequency of each entry of a tile's spectrum, in cycles a pixel.
DOWN, ACROSS = (
    f.ravel() for f in np.meshgrid(fft.fftfreq(SIDE), fft.rfftfreq(SIDE), indexing="ij")
)
RADIUS = np.hypot(DOWN, ACROSS)
#: What `spectra` multiplies the power at each frequency by.
EMPHASIS = (4 * np.sin(np.pi * DOWN) ** 2 + 4 * np.sin(np.pi * ACROSS) ** 2) ** 2

_TAPER = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE).astype(np.float32) ** 2
_WINDOW = np.outer(_TAPER, _TAPER)


@dataclass(frozen=True)
class TileCorners:
    """The corners of about `count` tiles, spread over a plane that is at least one tile large."""

    tops: np.ndarray
    lefts: np.ndarray

    @classmethod
    def over(cls, shape: tuple[int, ...], count: int) -> "TileCorners":
        stride = max(np.sqrt(shape[0] * shape[1] / count), SIDE / 2)
        lines = (np.linspace(0, n - SIDE, round((n - SIDE) / stride) + 1) for n in shape)
        return cls(*(grid.ravel().astype(int) for grid in np.meshgrid(*lines, indexing="ij")))

    def cut(self, plane: np.ndarray, step: int = 1) -> np.ndarray:
        return sliding_window_view(plane, (SIDE, SIDE))[..., ::step, ::step][self.tops, self.lefts]

    def spectra(self, plane: np.ndarray) -> np.ndarray:
        """tiles × frequencies, of the Laplacian: else the strong low ones would leak over all."""
        return self.transforms(cv2.Laplacian(plane, -1))

    def transforms(self, plane: np.ndarray) -> np.ndarray:
        tiles = self.cut(plane)
        tiles *= _WINDOW
        return fft.rfft2(tiles).reshape(len(tiles), -1)

    def coverage(self, plane: np.ndarray) -> np.ndarray:
        """Each tile's mean under its window."""
        window = _WINDOW[::2, ::2]
        return np.tensordot(self.cut(plane, 2), window / window.sum())
