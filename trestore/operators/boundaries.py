"""Convolution of a frame under an assumption about the scene beyond it."""

from typing import Any

import numpy as np

from trestore.operators.grid import Grid

# Blurring needs some scene beyond an open frame, and a mirror image is the most plausible one.
_PADDING: dict[str, Any] = {"open": "symmetric", "reflect": "symmetric", "periodic": "wrap"}


def extended(x: np.ndarray, grid: Grid, boundary: str) -> np.ndarray:
    """The scene on the whole grid, for frames `x` and this assumption about the rest."""
    scene = x.astype(grid.dtype)
    for axis in grid.axes:
        sources = _sources(grid.frame[axis], grid.shape[axis], boundary)
        scene = np.insert(scene, grid.frame[axis], 0, axis).take(sources, axis)
    return scene


class Convolution:
    """A x = crop(kernel ⊛ extend(x)) on arrays of the grid's frame."""

    def __init__(self, grid: Grid, boundary: str) -> None:
        self._grid, self._boundary = grid, boundary

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._grid.forward(extended(x, self._grid, self._boundary))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        grid = self._grid
        scene = grid.adjoint(y)
        for axis in grid.axes:
            n, lines = grid.frame[axis], scene.swapaxes(0, axis)
            for place, source in enumerate(_sources(n, len(lines), self._boundary)[n:], n):
                if source < n:
                    lines[source] += lines[place]
        return grid.crop(scene)


def _sources(n: int, size: int, boundary: str) -> np.ndarray:
    """The frame index that each grid index copies; n stands for zero."""
    before = (size - n) // 2
    padding = (before, size - n - before)
    if boundary == "zero":
        return np.roll(np.pad(np.arange(n), padding, constant_values=n), -before)
    return np.roll(np.pad(np.arange(n), padding, _PADDING[boundary]), -before)
