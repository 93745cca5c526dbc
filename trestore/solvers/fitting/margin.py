"""The open boundary: data in the margin are unknowns that minimise the Tikhonov functional.

Minimising over the scene leaves J = Σ w |b̂|² with w = 1 / (1 + μ |H|² / |D|²), a quadratic in the
margin's values. For a strip right across the grid it falls apart into one small Toeplitz system
for each frequency along the strip, which is solved exactly. The horizontal and the vertical strip
overlap at the corners, so a few alternating sweeps, sped up by conjugate gradients, finish the job.
All of it is done on the spectrum, with matrix products as thin as the strips.
"""

import numpy as np

from trestore.operators.grid import Grid
from trestore.solvers.channels import each_channel
from trestore.solvers.fitting.toeplitz import inverter
from trestore.tensor.faces import multiplicity

_MOST_SWEEPS = 40
_ENOUGH = 1e-4  # a sweep that would lower J by less than this share is not made


def misfit_weights(grid: Grid, mu: float) -> np.ndarray:
    """w: the share of each frequency of the data that Tikhonov's solution leaves unexplained."""
    return grid.penalty() / (grid.penalty() + grid.dtype.type(mu) * grid.gain)


class Margin:
    """Completes frames on one grid, for one μ. The grid may hold only a `share` of the pixels."""

    def __init__(self, grid: Grid, mu: float, share: float = 1.0) -> None:
        self._enough = _ENOUGH / share
        self.grid = grid
        self._weights = misfit_weights(grid, mu)
        (rows, columns), (height, width) = grid.frame, grid.shape
        dtype = np.result_type(grid.dtype, np.complex64)
        self._down = _waves(height, height, rows).astype(dtype)
        self._across = _waves(width, width // 2 + 1, columns).astype(dtype)
        self._folded = (self._across * multiplicity(width)[:, None] / 2).conj().astype(dtype)
        self._opposite = -np.arange(height) % height

        w = self._weights.astype(np.float64)
        negative = w[self._opposite[: height // 2 + 1], (width - 1) // 2 : 0 : -1]
        whole = np.concatenate([w[: height // 2 + 1], negative], axis=1)
        self._rows = inverter(w.T, height - rows, grid.dtype)
        self._columns = inverter(whole, width - columns, grid.dtype)

    def improve(self, spectra: np.ndarray, warm: bool = False) -> np.ndarray:
        """Move the margins of `spectra` to their best values, in place; `warm` ones are near."""
        each_channel(lambda channel: self._relax(spectra[channel], warm), len(spectra))
        return spectra

    def _relax(self, spectrum: np.ndarray, warm: bool) -> None:
        """Conjugate gradients on the vertical strip, with the horizontal one kept at its best."""
        scratch = np.empty_like(spectrum)
        self._settle_rows(spectrum, scratch)
        if warm:  # one step of many: the corners will settle over those that follow
            change, _ = self._column_change(np.multiply(self._weights, spectrum, out=scratch))
            spectrum -= np.matmul(change, self._across.T, out=scratch)
            return
        direction, before, enough = None, 0.0, None
        for _ in range(_MOST_SWEEPS):
            gradient = np.multiply(self._weights, spectrum, out=scratch)
            enough = enough or self._enough * self.grid.inner(spectrum, gradient)
            change, gain = self._column_change(gradient)
            if gain <= enough:
                break
            step = change @ self._across.T
            self._settle_rows(step, scratch)
            if direction is not None:
                step += np.multiply(direction, gain / before, out=direction)
            direction, before = step, gain
            curvature = self.grid.inner(step, np.multiply(self._weights, step, out=scratch))
            if curvature <= 0:
                break
            spectrum -= np.multiply(step, gain / curvature, out=scratch)

    def _settle_rows(self, spectrum: np.ndarray, scratch: np.ndarray) -> None:
        """Give the horizontal strip its best values."""
        slope = self._down.conj().T @ np.multiply(self._weights, spectrum, out=scratch)
        spectrum -= np.matmul(self._down, self._rows(slope.T).T, out=scratch)

    def _column_change(self, gradient: np.ndarray) -> tuple[np.ndarray, float]:
        """The vertical strip's excess over its best values, and what removing it takes off J."""
        height = len(gradient)
        partial = gradient @ self._folded  # the other half of the spectrum is its mirror image
        slope = partial + partial[self._opposite].conj()
        half = self._columns(slope[: height // 2 + 1])
        change = np.concatenate([half, half[(height - 1) // 2 : 0 : -1].conj()])
        return change, float(np.vdot(change, slope).real)


def _waves(size: int, frequencies: int, first: int) -> np.ndarray:
    """The columns of the orthonormal DFT for positions from `first` on."""
    phase = np.outer(np.arange(frequencies), np.arange(first, size)) % size
    return (np.exp(-2j * np.pi / size * np.arange(size)) / np.sqrt(size))[phase]
