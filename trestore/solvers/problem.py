"""What every method solves: min Σ w (A x − b)² plus a penalty, for a picture or a volume."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trestore.operators.boundaries import Convolution
from trestore.operators.grid import Blurring, Grid


def mix(matrix: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """Apply a matrix across the first axis."""
    if len(matrix) == 1:
        return channels * channels.dtype.type(matrix[0, 0])
    flat = matrix.astype(channels.dtype) @ channels.reshape(len(matrix), -1)
    return flat.reshape(channels.shape)


@dataclass(frozen=True)
class Solved:
    """On the frame, in the working space: the result, and the result blurred again.

    Where it is known without that, the mean of (A x − b)² over the data that count takes its place.
    """

    image: np.ndarray
    reblurred: np.ndarray | float


@dataclass(frozen=True, eq=False)
class Problem:
    """Channels come first, in a working space: `basis` (orthonormal) times the picture's own.

    `weights` marks the pixels of the frame that count, or is None if all do. At the others, `data`
    holds a smooth stand-in. `noise` and `mu` are each working channel's effective noise and best μ
    for a gradient penalty.

    The rest concerns the picture's own channels. `clipped` marks samples that are only known to be
    at least as bright as recorded. A sample of 0 is at `black`, below which a `nonnegative` result
    must not go, and a working unit is `scale` of the picture's. If the blur acted on light but
    the data are still on the tone curve, `white` is its top, in working units, and `toe` its shape.
    """

    operator: Blurring
    data: np.ndarray
    noise: np.ndarray
    mu: np.ndarray
    basis: np.ndarray
    black: np.ndarray
    weights: np.ndarray | None = None
    clipped: np.ndarray | None = None
    boundary: str = "open"
    nonnegative: bool = False
    scale: float = 1.0
    white: float | None = None
    toe: float = 0.0

    @property
    def grid(self) -> Grid:
        return self.operator.grid

    @property
    def uniform(self) -> bool:
        """Whether one kernel serves the frame."""
        return self.operator is self.grid

    @property
    def noise_norm(self) -> float:
        """δ, over all channels."""
        return float(np.sqrt(self.count * np.sum(self.noise**2)))

    @property
    def count(self) -> float:
        """How many pixels count."""
        return float(self.data[0].size if self.weights is None else self.weights.sum())

    @property
    def contrast(self) -> np.ndarray:
        """The size of a typical gradient in each channel."""
        return self.noise * np.sqrt(self.mu)

    @property
    def leading(self) -> int:
        """The channel with the most contrast."""
        return int(np.argmax(self.contrast))

    def per_channel(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values, self.grid.dtype).reshape(-1, *[1] * len(self.grid.shape))

    def feasible(self, x: np.ndarray) -> np.ndarray:
        """The nearest scene that the problem allows."""
        if not self.nonnegative:
            return x
        return mix(self.basis, np.maximum(mix(self.basis.T, x), self.per_channel(self.black)))

    def solved(self, spectra: np.ndarray) -> Solved:
        """The outcome for a scene with these spectra, which are overwritten."""
        grid = self.grid
        scene = self.feasible(grid.invert(spectra))
        if self.operator is grid and self.boundary in ("reflect", "zero"):
            reblurred = Convolution(grid, self.boundary).forward(grid.crop(scene))
        elif self.nonnegative or self.operator is not grid:
            reblurred = self.operator.forward(scene)
        else:
            spectra *= grid.transfer
            reblurred = grid.crop(grid.invert(spectra, overwrite=True))
        return Solved(grid.crop(scene), reblurred)
