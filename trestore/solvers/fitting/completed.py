"""The data step for one kernel: give the unseen pixels their best values, and all is diagonal.

The margin and the pixels of weight 0 are alike unknown. With the values that minimise the Tikhonov
functional, the periodic problem has the same solution as the weighted one.
"""

import threading
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from trestore.operators.faces import multiplicity
from trestore.operators.grid import Grid, bridged
from trestore.solvers.fitting.closed import complete_closed
from trestore.solvers.fitting.highlights import mended
from trestore.solvers.fitting.holes import Holes
from trestore.solvers.fitting.margin import Margin
from trestore.solvers.problem import Problem
from trestore.solvers.rules import Diagonal

_SWEEPS = 3  # enough for unseen pixels that were right one step ago
_lock = threading.Lock()


class Completed:
    """`spectra` are the problem's data on the whole grid."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.grid = grid = problem.grid
        # The values depend little on μ, so one serves all channels.
        self._mu = mu = float(problem.mu[problem.leading])
        self._unseen: list[Margin | Holes] = []
        is_open, flat = problem.boundary == "open", len(grid.shape) == 2
        if is_open and flat:
            with _lock:
                self._unseen.append(_margin(grid, mu))
        if problem.weights is not None or (is_open and not flat):
            seen = np.full(grid.shape, not is_open)
            grid.crop(seen)[...] = True if problem.weights is None else problem.weights
            self._unseen.append(Holes(grid, ~seen, mu))
        self.spectra = self._complete(problem.data)
        if (data := mended(problem, self.spectra)) is not problem.data:
            self.spectra = self._complete(data)
        self._diagonals: dict[tuple[int, str], Diagonal] = {}

    def solve(
        self, coupling: np.ndarray, guess: np.ndarray | None = None, settle: bool = False
    ) -> np.ndarray:
        grid = self.grid
        inverse = np.reciprocal(grid.gain + coupling)
        if guess is None:
            return self.spectra * (inverse * grid.back)
        explained = grid.transfer * guess
        rest = self.spectra - explained
        if settle and self._unseen:
            for unseen in self._unseen:
                unseen.improve(rest, _SWEEPS)
            self.spectra = np.add(rest, explained, out=explained)
        rest *= inverse
        rest *= grid.back
        return np.add(rest, guess, out=rest)

    def residual(self, solution: np.ndarray) -> float:
        misfit = self.grid.transfer * solution
        misfit -= self.spectra
        return float(np.sqrt(max(self.grid.inner(misfit, misfit), 0)))

    def diagonal(self, channel: int, reg: str) -> Diagonal:
        """One channel's whole Tikhonov problem, for the rules that choose μ."""
        if (channel, reg) not in self._diagonals:
            grid, power = self.grid, np.abs(self.spectra[channel]) ** 2
            counts = multiplicity(grid.shape[-1])
            found = Diagonal.binned(grid.gain, grid.penalty(reg), power, counts)
            self._diagonals[channel, reg] = found
        return self._diagonals[channel, reg]

    def _complete(self, frames: np.ndarray) -> np.ndarray:
        grid, boundary = self.grid, self._problem.boundary
        if boundary in ("reflect", "zero"):
            spectra = complete_closed(grid, boundary, frames, self._mu)
        else:
            spectra = grid.transform(bridged(frames, grid.shape))
        for unseen in self._unseen:
            unseen.improve(spectra)
        return spectra


# All tiles or frames of one size share it: a clip's luma and chroma, and one trial.
_margin: Callable[[Grid, float], Margin] = lru_cache(maxsize=3)(Margin)
