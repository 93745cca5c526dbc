"""The data step for one kernel: give the unseen pixels their best values, and all is diagonal.

The margin and the pixels of weight 0 are alike unknown. With the values that minimise the Tikhonov
functional, the periodic problem has the same solution as the weighted one.
"""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np

from trestore.operators.grid import Grid, bridged
from trestore.solvers.fitting.closed import complete_closed
from trestore.solvers.fitting.highlights import mended
from trestore.solvers.fitting.holes import Holes
from trestore.solvers.fitting.margin import Margin
from trestore.solvers.fitting.strips import Strips, by_strips
from trestore.solvers.problem import Problem
from trestore.solvers.rules import Diagonal
from trestore.tensor.faces import multiplicity

Made = TypeVar("Made")

# With less than this share of the grid unseen, it matters little, and does not follow every step.
_UNSEEN = 0.08
_lock = threading.Lock()


class Completed:
    """`spectra` are the problem's data on the whole grid. A caller who has those gives `whole`."""

    def __init__(self, problem: Problem, whole: np.ndarray | None = None) -> None:
        self._problem = problem
        self.grid = grid = problem.grid
        # The values depend little on μ, so one serves all channels.
        self._mu = mu = float(problem.mu[problem.leading])
        is_open, flat = problem.boundary == "open", len(grid.shape) == 2
        self._framed = is_open and flat
        self._holes: list[Holes] = []
        if problem.weights is not None or (is_open and not flat):
            seen = np.full(grid.shape, not is_open)
            grid.crop(seen)[...] = True if problem.weights is None else problem.weights
            self._holes.append(Holes(grid, ~seen, mu))
        self.spectra = self._complete(problem.data) if whole is None else grid.transform(whole)
        if (data := mended(problem, self.spectra)) is not problem.data:
            self.spectra = self._complete(data)
        self._residual, self._due = np.nan, 0.0
        self._diagonals: dict[tuple[int, str], Diagonal] = {}

    def solve(
        self, coupling: np.ndarray, guess: np.ndarray | None = None, settle: bool = False
    ) -> np.ndarray:
        grid = self.grid
        if guess is None:
            # A symmetric kernel's filter is real, and is formed before it meets the spectra.
            total = grid.gain + coupling
            return self.spectra * (np.reciprocal(total, out=total) * grid.back)
        from trestore.solvers.fitting import sweeps  # brings in Numba, which Tikhonov does without

        self._due += settle * (1 - self._problem.count / np.prod(grid.shape)) / _UNSEEN
        if self._due >= 1 and (self._framed or self._holes):
            self._due = 0.0
            self.spectra = self.spectra - (explained := grid.transfer * guess)
            for unseen in self._unseen():
                unseen.improve(self.spectra, warm=True)
            self.spectra += explained
        solution, self._residual = sweeps.step(self.spectra, grid, coupling, guess)
        return solution

    def residual(self) -> float:
        return self._residual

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
        elif self._framed and (strips := self._shared(_strips)):
            spectra = grid.transform(strips.completed(frames))
        else:
            spectra = grid.transform(bridged(frames, grid.shape))
            if self._framed:
                self._shared(_margin).improve(spectra)
        for holes in self._holes:
            holes.improve(spectra)
        return spectra

    def _unseen(self) -> list[Margin | Holes]:
        return [self._shared(_margin), *self._holes] if self._framed else [*self._holes]

    def _shared(self, make: Callable[[Grid, float], Made]) -> Made:
        with _lock:
            return make(self.grid, self._mu)


# All tiles or frames of one size share these: a clip's luma and chroma, and one trial.
_margin: Callable[[Grid, float], Margin] = lru_cache(maxsize=3)(Margin)
_strips: Callable[[Grid, float], Strips | None] = lru_cache(maxsize=3)(by_strips)
