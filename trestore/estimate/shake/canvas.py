"""A plane on a periodic grid whose margin, like its hidden pixels, is unknown."""

from __future__ import annotations

import numpy as np

from trestore.operators.grid import bridged
from trestore.operators.regularisers import penalty_symbol
from trestore.operators.transforms import directions, even_size, forward, power, transfer

MARGIN = 0.6  # of the window, which is wider than its kernel
RIM = 0.2  # of the window: this near the frame, the free margin would excuse any kernel
TILT, KNEE = 0.3, 0.02
SECTORS, EVENNESS = 64, 0.7


class Canvas:
    """A picture times `gain`, with room around it for kernels up to `window` pixels across.

    `known` marks the measured pixels and `trusted` those whose differences a kernel has to
    explain. `laplacian` is the half spectrum of DᵀD, and `say` each frequency's weight in the fit.
    """

    def __init__(self, plane: np.ndarray, hidden: np.ndarray, gain: float, window: int) -> None:
        rows, columns = (
            even_size(max(n + int(MARGIN * window) + 2, 2 * window)) for n in plane.shape
        )
        self.shape = rows, columns
        self.pixels = bridged(np.float32(gain) * plane, self.shape)
        self.known, clear = np.zeros((2, *self.shape), bool)
        self.known[: plane.shape[0], : plane.shape[1]] = ~hidden
        inner = tuple(slice(round(RIM * window), n - round(RIM * window)) for n in plane.shape)
        clear[inner] = self.known[inner]
        self.trusted = (clear & np.roll(clear, -1, 0) & np.roll(clear, -1, 1)).astype(np.float32)
        self._range = gain * min(0.0, float(plane.min())), gain * max(1.0, float(plane.max()))
        self.laplacian = penalty_symbol("grad", self.shape).astype(np.float32)
        # Gradients alone say too little of the low frequencies, where a wrong kernel rings most.
        self.say = (self.laplacian + KNEE) ** -TILT * self._evenness()

    def transfer(self, kernel: np.ndarray) -> np.ndarray:
        return transfer(kernel, self.shape)

    def possible(self, scene: np.ndarray) -> np.ndarray:
        """The scene held between black and white."""
        return scene.clip(*self._range)

    def _evenness(self) -> np.ndarray:
        """Less say for the directions of long straight edges, or the kernel grows along them."""
        sector, weight = directions(self.shape, SECTORS), 1 / (self.laplacian + 0.01)
        energy = weight * self.laplacian * power(forward(self.pixels))
        total, count = (np.bincount(sector.ravel(), p.ravel()) + 1e-20 for p in (energy, weight))
        excess = np.maximum(total / count / np.median(total / count), 1)
        return (excess**-EVENNESS).astype(np.float32)[sector]
