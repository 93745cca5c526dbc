"""Convolution of a frame under an assumption about the scene beyond it."""

from typing import Any

import numpy as np

from trestore.operators.grid import Grid

# Blurring needs some scene beyond an open frame, and a mirror image is the most plausible one.
_PADDING: dict[str, Any] = {"open": "symmetric", "reflect": "symmetric", "periodic": "wrap"}


class Convolution:
    """A x = crop(kernel ⊛ extend(x)) on (..., rows, columns) arrays of the grid's frame."""

    def __init__(self, grid: Grid, boundary: str) -> None:
        self._grid = grid
        self._rows, self._columns = (
            _sources(n, size, boundary) for n, size in zip(grid.frame, grid.shape, strict=True)
        )

    def forward(self, x: np.ndarray) -> np.ndarray:
        padded = np.pad(x.astype(self._grid.dtype), [(0, 0)] * (x.ndim - 2) + [(0, 1), (0, 1)])
        scene = padded.take(self._rows, axis=-2).take(self._columns, axis=-1)
        return self._grid.crop(self._grid.blur(scene))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        grid = self._grid
        scene = grid.invert(grid.back * grid.transform(grid.embed(y)))
        rows, columns = grid.frame
        for row, source in enumerate(self._rows[rows:], rows):
            if source < rows:
                scene[..., source, :] += scene[..., row, :]
        for column, source in enumerate(self._columns[columns:], columns):
            if source < columns:
                scene[..., source] += scene[..., column]
        return grid.crop(scene)


def _sources(n: int, size: int, boundary: str) -> np.ndarray:
    """The frame index that each grid index copies; n stands for zero."""
    before = (size - n) // 2
    padding = (before, size - n - before)
    if boundary == "zero":
        return np.roll(np.pad(np.arange(n), padding, constant_values=n), -before)
    return np.roll(np.pad(np.arange(n), padding, _PADDING[boundary]), -before)
