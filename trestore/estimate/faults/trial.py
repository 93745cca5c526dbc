"""Could the blur have made a suspect? A lamp's trail or disk is crisp too, but it is the scene.

The place is deconvolved with no prior but that light is never negative. What is still unexplained
after that, no scene can account for.
"""

from collections.abc import Callable, Sequence

import numpy as np

from trestore.operators.boxes import boxes, grown, middle
from trestore.operators.grid import Grid, bridged

_STEPS = 20
_UNEXPLAINED = 0.4  # of the energy of the second differences
_SIDE, _AROUND = 96, 10


def convicted(
    plane: np.ndarray,
    faults: np.ndarray,
    clipped: np.ndarray | None,
    kernel_at: Callable[[Sequence[float]], np.ndarray],
) -> np.ndarray:
    """Those of the connected `faults` in a plane that the blur cannot explain."""
    from scipy import ndimage

    near = grown(faults, 1)
    labels, count = ndimage.label(grown(near, 2))
    seen, left = np.zeros((2, count + 1))
    for core, box, inner in boxes(near & grown(~faults, 1), _SIDE, _AROUND):
        b = plane[box] - plane[box].min()
        misfit = _misfit(b, None if clipped is None else clipped[box], kernel_at(middle(box)))
        for total, values in ((seen, b), (left, misfit)):
            energy = ndimage.laplace(values)[inner] ** 2 * near[core]
            total += np.bincount(labels[core].ravel(), energy.ravel(), count + 1)
    return faults & (left > _UNEXPLAINED * seen)[labels]


def _misfit(b: np.ndarray, clipped: np.ndarray | None, kernel: np.ndarray) -> np.ndarray:
    """What Richardson-Lucy steps leave of b ≥ 0. Unextrapolated, it would take hundreds."""
    top = float(b.max()) or 1.0
    grid = Grid(b.shape, kernel, np.float32)
    data, coverage = b / top + 1e-3, grid.adjoint(np.ones_like(b)) + 1e-3
    x = ahead = bridged(data, grid.shape)
    for step in range(_STEPS + 1):
        model = np.maximum(grid.forward(ahead), 1e-4)
        goal = data if clipped is None else np.where(clipped, np.maximum(model, data), data)
        x, last = ahead * np.maximum(grid.adjoint(goal / model) + 1e-3, 1e-4) / coverage, x
        ahead = x * (x / last).clip(0.5, 2) ** (step / (step + 3))
        ahead = ahead.clip(1e-6, 1e4)
    return top * (goal - model)
