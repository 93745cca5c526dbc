"""Clipped highlights: their true brightness is an unknown, like the margin's, but bounded below."""

import numpy as np

from trestore.operators.grid import Grid
from trestore.solvers.margin import misfit_weights

_BLOCK = 32
_SUSPECT = 3.0  # a clipped pixel matters if it misses the fit by this many noise deviations
_FEWEST = 4  # such pixels in a block, so that noise alone starts no work
_STEPS = 60


def lost_light(
    grid: Grid, residual: np.ndarray, clipped: np.ndarray, noise: float, mu: float
) -> np.ndarray | None:
    """What to add to the `clipped` pixels of one channel, or None if they fit as they are.

    `residual` is data − H x of Tikhonov's solution, which is also the gradient of its functional
    with respect to the data. Only boxes round the highlights that ring are worked on.
    """
    rows, columns = np.nonzero(clipped & (residual < -_SUSPECT * noise))
    votes = np.zeros([n // _BLOCK + 1 for n in clipped.shape], int)
    np.add.at(votes, (rows // _BLOCK, columns // _BLOCK), 1)
    if votes.max() < _FEWEST:
        return None
    from scipy import ndimage

    reach = 1 + max(grid.kernel.shape) // _BLOCK
    regions, _ = ndimage.label(ndimage.maximum_filter(votes >= _FEWEST, 2 * reach + 1))
    excess = np.zeros_like(residual)
    for blocks in ndimage.find_objects(regions):
        box = tuple(slice(_BLOCK * part.start, _BLOCK * part.stop) for part in blocks)
        excess[box] = _least_excess(grid, residual[box], clipped[box], mu)
    return excess


def _least_excess(grid: Grid, slope: np.ndarray, clipped: np.ndarray, mu: float) -> np.ndarray:
    """min ⟨slope, e⟩ + ⟨e, W e⟩ / 2 over e ≥ 0 on the clipped pixels, by accelerated projection."""
    local = Grid((len(slope), slope.shape[1]), grid.kernel, grid.dtype)
    weights, free, slope = misfit_weights(local, mu), local.embed(clipped), local.embed(slope)
    excess = ahead = np.zeros_like(slope)
    for step in range(_STEPS):
        before = excess
        excess = (ahead - slope - local.invert(weights * local.transform(ahead))).clip(0) * free
        ahead = excess + step / (step + 3) * (excess - before)
    return local.crop(excess)
