"""A problem's grid as the patches see it: reduced if the blur is wide, the frame in the middle.

A wide blur leaves only coarse detail, and noise as coarse, which small patches cannot tell apart.
Keeping only the low frequencies brings both back to the size of a patch.
"""

import numpy as np
from scipy import fft

from trestore.operators.grid import fast_size, transfer_function
from trestore.operators.regularisers import penalty_symbol
from trestore.solvers.priors.blocks import SIDE
from trestore.solvers.problem import Problem

_CUTOFF = 0.15  # cycles a pixel: a blur that passes less than this is viewed reduced
_SAMPLES = 64  # frequencies along each axis at which a kernel's gain is taken
_NODES = 9  # places along each axis at which a varying blur is taken


class Passband:
    """`gains` has |H|² for the kernel of each node, on a small half spectrum of the view."""

    def __init__(self, problem: Problem) -> None:
        grid = problem.grid
        nodes = 1 if problem.uniform else _NODES
        down, across = ((np.arange(nodes) + 0.5) * n / nodes for n in grid.frame)
        kernels = [problem.operator.kernel_at((y, x)) for y in down for x in across]
        cutoff = max(_cutoff(kernel, problem.mu[problem.leading]) for kernel in kernels)
        self.zoom = float(np.clip(_CUTOFF / cutoff, 1, max(min(grid.shape) / 64, 1)))
        self.shape = tuple(min(fast_size(round(n / self.zoom)), n) for n in grid.shape)
        fine = (round(_SAMPLES * self.zoom),) * 2
        low = _low((_SAMPLES, _SAMPLES), fine)
        self.gains = np.array([np.abs(transfer_function(k, fine)[low]) ** 2 for k in kernels])
        self._band = _low(self.shape, grid.shape)
        # Patches do not wrap round, so the frame must not touch the edge.
        sizes = zip(self.shape, grid.shape, grid.frame, strict=True)
        self._shift = np.array([mine * (size - n) // (2 * size) for mine, size, n in sizes])

    def widened(self, band: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
        """The grid's `spectrum`, with the view's written over its low frequencies."""
        spectrum[self._band] = band
        return spectrum

    def picture(self, spectrum: np.ndarray) -> np.ndarray:
        """From the grid's spectrum."""
        lines = fft.ifft(spectrum[self._band], axis=0, norm="ortho")
        x = np.roll(fft.irfft(lines, self.shape[1], norm="ortho"), self._shift, (0, 1))
        if min(x.shape) >= SIDE:
            return x
        return np.pad(x, [(0, max(SIDE - n, 0)) for n in x.shape], "symmetric")

    def spectrum(self, picture: np.ndarray) -> np.ndarray:
        x = np.roll(picture[: self.shape[0], : self.shape[1]], -self._shift, (0, 1))
        return fft.rfft2(x, norm="ortho")


def _low(shape: tuple[int, ...], within: tuple[int, ...]) -> tuple[slice | np.ndarray, slice]:
    """Where the half spectrum of `shape` lies in that of a larger one."""
    rows = np.r_[: (shape[0] + 1) // 2, -(shape[0] // 2) : 0]
    return slice(None) if shape[0] == within[0] else rows, slice(shape[1] // 2 + 1)


def _cutoff(kernel: np.ndarray, mu: float) -> float:
    """The frequency below which lie nine tenths of those that the blur lets through."""
    shape = (fast_size(max(_SAMPLES, 4 * max(kernel.shape))),) * 2
    penalty = penalty_symbol("grad", shape)
    passed = penalty[mu * np.abs(transfer_function(kernel, shape)) ** 2 >= penalty]
    return max(float(np.arcsin(np.sqrt(min(np.quantile(passed, 0.9), 4)) / 2) / np.pi), 1e-3)
