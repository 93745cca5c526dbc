"""Whether a blur implies a scene that a camera could have seen.

Rows of windows or tiles have the spectrum of a few lights under a long blur, and the evidence
cannot tell the two apart. But those lights would have far more contrast than any blur that can
be undone takes away, and would leave the range from black to white.
"""

import numpy as np

from trestore.estimate.picture import View
from trestore.operators.grid import Grid, bridged
from trestore.solvers.fitting.margin import Margin

_MU = 100.0
# True kernels on print and long shakes reach 1.9; those that learnt a pattern start at 2.4.
_MOST, _BEYOND = 2.2, 2.0
# A shape cannot learn much, and a long streak does take away more than that, so only its excess
# counts. Print has up to 0.2, and a chequerboard that is taken for motion 0.4 or more.
_MOST_EXCESS = 0.3


def is_plausible(view: View, kernel: np.ndarray, free: bool) -> bool:
    """By the deviation of Tikhonov's scene and its excess, as multiples of the picture's."""
    plane = view.plane
    if np.greater(kernel.shape, plane.shape).any():
        return False
    rims = np.minimum(np.array(kernel.shape) // 2, np.array(plane.shape) // 3)
    inner = tuple(map(slice, rims, plane.shape - rims))
    grid = Grid(plane.shape, kernel / kernel.sum(), np.float32)
    (data,) = Margin(grid, _MU).improve(grid.transform(bridged(plane[None], grid.shape)))
    scene = grid.invert(data * grid.back / (grid.gain + grid.penalty() / _MU))[inner]
    beyond = scene - scene.clip(min(0.0, float(plane.min())), max(1.0, float(plane.max())))
    excess, deviation = np.sqrt(np.mean(beyond**2)), plane[inner].std()
    if free:
        return bool(scene.std() + _BEYOND * excess <= _MOST * deviation)
    return bool(excess <= _MOST_EXCESS * deviation)
