"""Maximise the spectrum's likelihood by L-BFGS, from kernels that are nearly right.

The spectrum cannot find a PSF, for it knows nothing of phase. But near the right one it tells the
depth and the place of each valley, and without the edges' bias towards one bright point.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from trestore.estimate.likelihood import Likelihood

#: From values to a kernel for each view, and to what takes a gradient in those back to the values.
Drawing = Callable[[np.ndarray], tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]]

_ROUNDS, _STEPS = 3, 8  # scene and noise are fitted afresh for each round
_RIDGE = 0.001  # of log-likelihood, for a value of 1


def maximised(views: Sequence[Likelihood], draw: Drawing, count: int) -> np.ndarray:
    """The best `count` values, starting from zeros."""

    def cost(values: np.ndarray, costs: Sequence[Callable]) -> tuple[float, np.ndarray]:
        kernels, back = draw(values)
        amounts, slopes = zip(*(f(k) for f, k in zip(costs, kernels, strict=True)), strict=True)
        slope = back(np.array(slopes)) / len(costs)
        return np.mean(amounts) + _RIDGE * values @ values, slope + 2 * _RIDGE * values

    values = np.zeros(count)
    for _ in range(_ROUNDS):
        costs = [view.around(k) for view, k in zip(views, draw(values)[0], strict=True)]
        values = minimize(cost, values, (costs,), "L-BFGS-B", True, options={"maxiter": _STEPS}).x
    return values
