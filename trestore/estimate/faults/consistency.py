"""The PSF-consistency test: a lamp's trail or disk is crisp too, but the blur explains it.

Each place is deconvolved with no prior but that light is never negative. What is still unexplained
after that, no scene can account for.
"""

from collections.abc import Callable, Sequence

import numpy as np

from trestore.operators.boxes import Box, boxes, grown, middle
from trestore.operators.grid import Grid, bridged

_STEPS = 20
_UNEXPLAINED = 0.4  # of the energy of the second differences
_SIDE, _AROUND = 96, 10


def unexplained(
    suspects: np.ndarray,
    light: Callable[[Box], np.ndarray],
    clipped: np.ndarray | None,
    kernels_at: Callable[[list[tuple[float, ...]]], Sequence[np.ndarray]],
) -> np.ndarray:
    """Those of a plane's connected suspects that the blur cannot explain. `light` gives a box."""
    from scipy import ndimage

    near = grown(suspects, 1)
    labels, count = ndimage.label(grown(near, 2))
    seen, left = np.zeros((2, count + 1))
    places = list(boxes(near & grown(~suspects, 1), _SIDE, _AROUND))
    kernels = kernels_at([middle(box) for _, box, _ in places])
    for (core, box, inner), kernel in zip(places, kernels, strict=True):
        b = light(box)
        b -= b.min()
        misfit = _misfit(b, None if clipped is None else clipped[box], kernel)
        for total, values in ((seen, b), (left, misfit)):
            energy = ndimage.laplace(values)[inner] ** 2 * near[core]
            total += np.bincount(labels[core].ravel(), energy.ravel(), count + 1)
    return suspects & (left > _UNEXPLAINED * seen)[labels]


def _misfit(b: np.ndarray, clipped: np.ndarray | None, kernel: np.ndarray) -> np.ndarray:
    """b − A x after Richardson-Lucy steps x ← x · Aᵀ(b / A x) / Aᵀ1, for b ≥ 0.

    The steps are extrapolated; without that it would take hundreds.
    """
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
