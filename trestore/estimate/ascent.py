"""Climb the spectrum's evidence from kernels that are nearly right.

The spectrum cannot find a trail, for it knows nothing of phase. But near the right one it tells the
depth and the place of each valley, and without the edges' liking for one bright point.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from trestore.estimate.evidence import Evidence

#: From values to a kernel for each view, and to what takes a gradient in those back to the values.
Drawing = Callable[[np.ndarray], tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]]

_ROUNDS, _STEPS = 3, 8  # scene and noise are fitted afresh for each round
_RESTRAINT = 0.001  # of evidence, for a value of 1


def climbed(views: Sequence[Evidence], draw: Drawing, count: int) -> tuple[np.ndarray, float]:
    """The best `count` values, starting from zeros, and the evidence that they gain."""

    def cost(values: np.ndarray, costs: Sequence[Callable]) -> tuple[float, np.ndarray]:
        kernels, back = draw(values)
        amounts, slopes = zip(*(f(k) for f, k in zip(costs, kernels, strict=True)), strict=True)
        slope = back(np.array(slopes)) / len(costs)
        return np.mean(amounts) + _RESTRAINT * values @ values, slope + 2 * _RESTRAINT * values

    values, heights = np.zeros(count), []
    for done in range(_ROUNDS + 1):
        pairs = zip(views, draw(values)[0], strict=True)
        saved, costs = zip(*(view.around(kernel) for view, kernel in pairs), strict=True)
        heights.append(float(np.mean(saved)))
        if done < _ROUNDS:
            values = minimize(
                cost, values, (costs,), "L-BFGS-B", True, options={"maxiter": _STEPS}
            ).x
    return values, heights[-1] - heights[0]
