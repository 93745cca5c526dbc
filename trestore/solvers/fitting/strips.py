"""A quicker way to the margin of a large frame, under a blur whose influence is short."""

import math
from dataclasses import dataclass

import numpy as np

from trestore.operators.grid import Grid, bridged, fast_size
from trestore.solvers.fitting.margin import Margin, misfit_weights

_NEGLIGIBLE = 1e-6  # of the energy with which one pixel of the data bears on the others
_WORTH_IT = 0.45  # of the grid, in the two strips together
_SMALLEST = 400  # pixels a side


@dataclass(frozen=True)
class Strips:
    """The margin follows from the pixels near it, so each strip is solved without the middle."""

    grid: Grid
    margins: list[Margin]

    def completed(self, frames: np.ndarray) -> np.ndarray:
        """`frames` on the whole grid."""
        whole = np.empty((len(frames), *self.grid.shape), frames.dtype)
        self.grid.crop(whole)[...] = frames
        for axis, margin in enumerate(self.margins, 1):
            small, lines = margin.grid, frames.swapaxes(axis, -1)
            depth = small.frame[axis - 1]
            # The first lines fade into the last, because a seam would be felt from far away.
            fade = (
                np.sin(np.pi / 2 * np.linspace(-1, 2, depth).clip(0, 1)).astype(frames.dtype) ** 2
            )
            short = (lines[..., :depth] * (1 - fade) + lines[..., -depth:] * fade).swapaxes(
                axis, -1
            )
            solved = small.invert(margin.improve(small.transform(bridged(short, small.shape))))
            whole.swapaxes(axis, -1)[..., lines.shape[-1] :] = solved.swapaxes(axis, -1)[
                ..., depth:
            ]
        return whole


def by_strips(grid: Grid, mu: float) -> Strips | None:
    """None if it would not pay. A Gaussian's influence is short, but a straight streak's is not."""
    if min(grid.frame) < _SMALLEST:
        return None
    influence = grid.invert(misfit_weights(grid, mu)) ** 2
    widths = tuple(size - n for size, n in zip(grid.shape, grid.frame, strict=True))
    depths = []
    for axis, width in enumerate(widths):
        energy = influence.sum(axis=1 - axis, dtype=float)[: grid.shape[axis] // 2]
        reach = np.count_nonzero(energy[::-1].cumsum() > _NEGLIGIBLE * energy.sum())
        depths.append(fast_size(3 * int(reach) + width, real=bool(axis)) - width)
    if sum(np.add(depths, widths) / grid.shape) > _WORTH_IT:
        return None
    frames = (depths[0], grid.frame[1]), (grid.frame[0], depths[1])
    smalls = [Grid(frame, grid.kernel, grid.dtype, widths) for frame in frames]
    return Strips(grid, [Margin(g, mu, math.prod(g.frame) / math.prod(grid.frame)) for g in smalls])
