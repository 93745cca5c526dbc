"""A blur without its negative taps, which resampling or a measurement's noise leave in a kernel.

Richardson-Lucy and its kin divide each step by Aᵀ1, and converge only if A ≥ 0.
"""

from dataclasses import replace

import numpy as np

from trestore.operators.grid import Blurring, Grid
from trestore.operators.varying import Varying


def positive_taps(kernels: np.ndarray, axes: int) -> np.ndarray:
    """Kernels on the last `axes` axes, each with a sum of 1 again."""
    taps = kernels.clip(0)
    return taps / taps.sum(axis=tuple(range(-axes, 0)), keepdims=True)


def positive(operator: Blurring, boundary: str) -> Blurring:
    """On a grid of the same shape; the operator itself if no tap is negative."""
    grid = operator.grid
    taps = operator.field.kernels if isinstance(operator, Varying) else grid.kernel
    if taps.min() >= 0:
        return operator
    taps = positive_taps(taps, len(grid.shape))
    if isinstance(operator, Varying):
        return Varying(grid, replace(operator.field, kernels=taps), boundary)
    margin = tuple(size - n for size, n in zip(grid.shape, grid.frame, strict=True))
    return Grid(grid.frame, taps, grid.dtype, margin)
