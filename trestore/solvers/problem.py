"""A deblurring problem on a periodic grid, as the solvers for pictures take it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trestore.operators.faces import multiplicity
from trestore.operators.grid import Grid
from trestore.solvers.fitting.margin import Margin
from trestore.solvers.rules import Diagonal

_SWEEPS = 3  # enough for a margin that was right one step ago


def mix(matrix: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """Apply a matrix across the first axis."""
    if len(matrix) == 1:
        return channels * channels.dtype.type(matrix[0, 0])
    flat = matrix.astype(channels.dtype) @ channels.reshape(len(matrix), -1)
    return flat.reshape(channels.shape)


@dataclass(frozen=True)
class Problem:
    """Channels come first, in a working space: `basis` (orthonormal) times the picture's own.

    `spectra` are the data completed to the whole grid, by `margin` if the boundary is open.
    `noise` and `mu` are each working channel's effective noise and best μ for a gradient penalty.
    `black` is the zero of the picture's own channels, if the result must not go below it.
    """

    grid: Grid
    spectra: np.ndarray
    noise: np.ndarray
    mu: np.ndarray
    basis: np.ndarray
    margin: Margin | None = None
    black: np.ndarray | None = None

    @property
    def noise_norm(self) -> float:
        """δ, over all channels."""
        return float(np.sqrt(np.prod(self.grid.frame) * np.sum(self.noise**2)))

    @property
    def contrast(self) -> np.ndarray:
        """The size of a typical gradient in each channel."""
        return self.noise * np.sqrt(self.mu)

    def per_channel(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values, self.grid.dtype)[:, None, None]

    def diagonal(self, channel: int, reg: str) -> Diagonal:
        """One channel's whole Tikhonov problem, for the rules that choose μ."""
        grid, power = self.grid, np.abs(self.spectra[channel]) ** 2
        return Diagonal.binned(grid.gain, grid.penalty(reg), power, multiplicity(grid.shape[1]))

    def tikhonov(self, mu: Sequence[float], reg: str = "grad") -> np.ndarray:
        """The spectra that minimise ‖H x − b‖² + ‖L x‖² / μ."""
        grid = self.grid
        solution = np.empty_like(self.spectra)
        for channel, weight in enumerate(self.per_channel(1 / np.array(mu))):
            response = grid.back / (grid.gain + weight * grid.penalty(reg))
            np.multiply(response, self.spectra[channel], out=solution[channel])
        return solution

    def remargined(self, data: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """`data` with the margin that suits a scene which differs smoothly from `guess`."""
        if self.margin is None:
            return data
        explained = self.grid.transfer * guess
        return np.add(self.margin.improve(data - explained, _SWEEPS), explained, out=explained)

    def feasible(self, x: np.ndarray) -> np.ndarray:
        """The nearest picture that is nowhere darker than black."""
        if self.black is None:
            return x
        return mix(self.basis, np.maximum(mix(self.basis.T, x), self.per_channel(self.black)))

    def residual(self, solution: np.ndarray, spectra: np.ndarray) -> float:
        """‖H x − b‖ for the data with these `spectra`."""
        misfit = self.grid.transfer * solution - spectra
        return float(np.sqrt(max(self.grid.inner(misfit, misfit), 0)))
