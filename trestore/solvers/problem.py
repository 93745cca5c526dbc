"""A deblurring problem on a periodic grid, as the solvers for pictures take it."""

from dataclasses import dataclass

import numpy as np

from trestore.operators.grid import Grid


def mix(matrix: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """Apply a matrix across the first axis."""
    if len(matrix) == 1:
        return channels * channels.dtype.type(matrix[0, 0])
    flat = matrix.astype(channels.dtype) @ channels.reshape(len(matrix), -1)
    return flat.reshape(channels.shape)


@dataclass(frozen=True)
class Problem:
    """Channels come first, in a working space: `basis` (orthonormal) times the picture's own.

    `spectra` are the data completed to the whole grid. `known` holds the data that must stay as
    they are, on the frame, or is None if all must. `clipped` marks pixels, in the picture's own
    channels, that are only known to be at least that bright; `black` is those channels' zero, if
    the result must not go below it. `noise` and `mu` are each working channel's effective noise
    and best μ for a gradient penalty.
    """

    grid: Grid
    spectra: np.ndarray
    noise: np.ndarray
    mu: np.ndarray
    basis: np.ndarray
    known: np.ndarray | None = None
    clipped: np.ndarray | None = None
    black: np.ndarray | None = None

    @property
    def noise_norm(self) -> float:
        """δ, over all channels."""
        return float(np.sqrt(np.prod(self.grid.frame) * np.sum(self.noise**2)))

    def per_channel(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values, self.grid.dtype)[:, None, None]

    def tikhonov(self, mu: np.ndarray, reg: str = "grad") -> np.ndarray:
        """The spectra that minimise ‖H x − b‖² + ‖L x‖² / μ."""
        grid = self.grid
        solution = np.empty_like(self.spectra)
        for channel, weight in enumerate(self.per_channel(1 / mu)):
            response = grid.back / (grid.gain + weight * grid.penalty(reg))
            np.multiply(response, self.spectra[channel], out=solution[channel])
        return solution

    def refilled(self, solution: np.ndarray) -> np.ndarray:
        """The data's spectra, with what is unknown taken from the re-blurred `solution`."""
        if self.known is None:
            return self.spectra
        data = self.grid.invert(self.grid.transfer * solution)
        frame = self.grid.crop(data)
        if self.clipped is None:
            frame[...] = self.known
        else:
            at = (slice(None), *np.nonzero(self.clipped.any(axis=0)))
            excess = mix(self.basis.T, frame[at] - self.known[at]).clip(0) * self.clipped[at]
            frame[...] = self.known
            frame[at] += mix(self.basis, excess)
        return self.grid.transform(data)

    def feasible(self, x: np.ndarray) -> np.ndarray:
        """The nearest picture that is nowhere darker than black."""
        if self.black is None:
            return x
        return mix(self.basis, np.maximum(mix(self.basis.T, x), self.per_channel(self.black)))

    def residual(self, solution: np.ndarray, spectra: np.ndarray) -> float:
        """‖H x − b‖ for the data with these `spectra`."""
        misfit = self.grid.transfer * solution - spectra
        return float(np.sqrt(max(self.grid.inner(misfit, misfit), 0)))
