"""The data step for any blur and any mask, by preconditioned conjugate gradients.

Over a small block the blur is nearly one kernel, so the filter that would solve that block's
problem is a good preconditioner. The state is kept from call to call: the steps of a prior move
the solution little, and each needs only a few iterations.
"""

import numpy as np

from trestore.operators.grid import bridged
from trestore.solvers.channels import each_channel
from trestore.solvers.fitting.highlights import mended
from trestore.solvers.fitting.local import LocalFilters
from trestore.solvers.problem import Problem

_MOST_STEPS = 200
# A solve ends when a step lowers the functional by less than this share of the noise's energy.
_ENOUGH, _ENOUGH_FOR_NOW = 2e-3, 5e-2


class Iterative:
    """`misfits` are b − A x for the last solution, and 0 at pixels that do not count."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        grid, data, weights = problem.grid, mended(problem), problem.weights
        self._weights = np.asarray(1 if weights is None else weights, grid.dtype)
        self._filters = LocalFilters(problem.operator)
        scenes = bridged(data, grid.shape)
        self._spectra = grid.transform(scenes)
        self.misfits = self._weights * (data - problem.operator.forward(scenes))
        self._pulls = problem.operator.adjoint(self.misfits)

    def solve(
        self, coupling: np.ndarray, guess: np.ndarray | None = None, settle: bool = False
    ) -> np.ndarray:
        couplings = np.broadcast_to(coupling, self._spectra.shape).astype(self._weights.dtype)
        # What a step towards a guess leaves undone, the next one takes up.
        share = _ENOUGH if guess is None else _ENOUGH_FOR_NOW

        def descend(channel: int) -> None:
            spectrum = self._spectra[channel]
            away = spectrum if guess is None else spectrum - guess[channel]
            self._descend(channel, couplings[channel], away, share)

        each_channel(descend, len(couplings))
        return self._spectra.copy()

    def residual(self) -> float:
        return float(np.linalg.norm(self.misfits))

    def _descend(self, channel: int, coupling: np.ndarray, away: np.ndarray, share: float) -> None:
        problem, grid = self._problem, self._problem.grid
        precondition = self._filters.inverse(coupling)
        enough = share * problem.count * float(problem.noise[channel]) ** 2
        residual = self._pulls[channel] - grid.invert(coupling * away)
        direction, before = np.zeros_like(residual), 1.0
        for _ in range(_MOST_STEPS):
            smoothed = precondition(residual)
            size = float(np.vdot(residual, smoothed))
            direction, before = smoothed + size / before * direction, size
            image = self._weights * problem.operator.forward(direction)
            spectrum, pull = grid.transform(direction), problem.operator.adjoint(image)
            coupled = coupling * spectrum
            curvature = float(np.vdot(direction, pull)) + grid.inner(spectrum, coupled)
            if not (size > 0 and curvature > 0):
                break
            length = size / curvature
            self._spectra[channel] += length * spectrum
            self.misfits[channel] -= length * image
            self._pulls[channel] -= length * pull
            if length * size <= enough:
                break
            residual -= length * (pull + grid.invert(coupled, overwrite=True))
