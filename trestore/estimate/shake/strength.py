"""How strong a picture's edges and noise are."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

CONTRAST = 0.4  # the constants of the search assume edges of this height
REACH = 12  # pixels across which the height of an edge is taken
QUIET_SHARE, QUIET_VARIANCE = 0.8, 0.4377  # of a unit Gaussian cut to its quieter part


def contrast(plane: np.ndarray) -> float:
    """The typical height of the picture's edges, taken too coarsely for noise to matter."""
    smooth = ndimage.uniform_filter(plane, 5)
    return math.sqrt(sum(np.mean((p[REACH:] - p[:-REACH]) ** 2) for p in (smooth, smooth.T)))


def white_noise(plane: np.ndarray) -> float:
    """The noise's deviation, from the quieter fourth differences."""
    squares = np.sort(np.diff(np.diff(plane, 2, 0), 2, 1) ** 2, axis=None)
    return math.sqrt(squares[: int(QUIET_SHARE * squares.size)].mean() / QUIET_VARIANCE) / 6


def gain(plane: np.ndarray) -> float:
    """The factor that gives a picture, dark or bright, the standard contrast."""
    return CONTRAST / contrast(plane)
