"""Unknown data in any pattern: the values that minimise the Tikhonov functional.

That is J = Σ w |b̂|², as in `margin`, which is quicker for the two strips round a picture. Here it
falls by conjugate gradients, from values that are already right on a large scale.
"""

import numpy as np

from trestore.operators.grid import Grid
from trestore.solvers.fitting.margin import misfit_weights

_MOST_STEPS, _WARM_STEPS = 80, 3
_ENOUGH = 1e-4  # a step that lowers J by less than this share is the last


class Holes:
    """Completes data on one grid, for one μ."""

    def __init__(self, grid: Grid, unknown: np.ndarray, mu: float) -> None:
        self._grid, self._unknown = grid, unknown.astype(grid.dtype)
        self._weights = misfit_weights(grid, mu)

    def improve(self, spectra: np.ndarray, warm: bool = False) -> np.ndarray:
        """Move the unknown pixels behind `spectra` towards their best values, in place."""
        for spectrum in spectra:
            self._relax(spectrum, _WARM_STEPS if warm else _MOST_STEPS)
        return spectra

    def _relax(self, spectrum: np.ndarray, steps: int) -> None:
        grid = self._grid
        functional = grid.inner(spectrum, self._weights * spectrum)
        direction, before = np.zeros_like(spectrum), 1.0
        for _ in range(steps):
            slope = grid.invert(self._weights * spectrum, overwrite=True)
            slope *= self._unknown
            size = float(np.vdot(slope, slope))
            direction *= size / before
            direction += grid.transform(slope)
            curvature, before = grid.inner(direction, self._weights * direction), size
            if min(size, curvature) < 1e-30:
                break
            spectrum -= size / curvature * direction
            functional -= size**2 / curvature
            if size**2 / curvature <= _ENOUGH * functional:
                break
