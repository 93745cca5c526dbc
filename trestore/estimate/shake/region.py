"""Where a picture says most about its blur."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from trestore.estimate.shake.highlights import WHITE

SURVEY = 512  # about the side, in pixels, at which a picture is searched


def best_region(plane: np.ndarray, side: int) -> tuple[float, tuple[slice, slice]]:
    """The merit and place of the window of about side² pixels richest in unclipped edges.

    Edges count by their weakest direction, for parallel ones say nothing of blur along them.
    """
    rows = min(plane.shape[0], max(side, side**2 // plane.shape[1]))
    columns = min(plane.shape[1], max(side, side**2 // rows))
    factor = max(1, min(round(plane.size**0.5 / SURVEY), min(rows, columns) // 16))
    small = _bin(plane, factor)
    down, across = np.gradient(ndimage.uniform_filter(small, 3))
    # Dividing by the length keeps a few lamps from outweighing a wealth of ordinary edges.
    weight = ~ndimage.maximum_filter(small >= WHITE, 3) / (np.hypot(down, across) + 0.02)
    window = rows // factor, columns // factor
    a, b, c = (_window_means(weight * p, window) for p in (down**2, across**2, down * across))
    merit = (a + b) / 2 - np.hypot((a - b) / 2, c)
    top, left = (int(i) * factor for i in np.unravel_index(merit.argmax(), merit.shape))
    top, left = min(top, plane.shape[0] - rows), min(left, plane.shape[1] - columns)
    return float(merit.max()), np.s_[top : top + rows, left : left + columns]


def _bin(plane: np.ndarray, factor: int) -> np.ndarray:
    rows, columns = (n // factor for n in plane.shape)
    strips = plane[: rows * factor, : columns * factor].reshape(rows, factor, -1).mean(1)
    return strips.reshape(rows, columns, factor).mean(2)


def _window_means(values: np.ndarray, window: tuple[int, int]) -> np.ndarray:
    """The mean of every window that lies wholly inside."""
    for size in window:
        sums = np.pad(values.cumsum(0, np.float64), ((1, 0), (0, 0)))
        values = ((sums[size:] - sums[:-size]) / size).T
    return values
