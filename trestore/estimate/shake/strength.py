"""How strong a picture's edges and noise are."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

CONTRAST = 0.4  # the constants of the search assume edges of this height
FAINTEST = 1e-4  # less contrast than this is a flat picture
REACH = 12  # pixels across which the height of an edge is taken
BAND_GAIN = 0.19  # the share of white noise that the difference of Gaussians lets through
QUIET_SHARE, QUIET_VARIANCE = 0.8, 0.4377  # of a unit Gaussian cut to its quieter part


def contrast(plane: np.ndarray) -> float:
    """The typical height of the picture's edges, taken too coarsely for noise to matter."""
    smooth = ndimage.uniform_filter(plane, 5)
    return math.sqrt(sum(np.mean((p[REACH:] - p[:-REACH]) ** 2) for p in (smooth, smooth.T)))


def is_featureless(plane: np.ndarray) -> bool:
    """Whether the picture is only an even slope and noise."""
    steps = (p[REACH:] - p[:-REACH] for p in (plane, plane.T))
    return max(map(contrast, steps)) < max(white_noise(plane), FAINTEST)


def white_noise(plane: np.ndarray) -> float:
    """The noise's deviation, from the quieter fourth differences."""
    squares = np.sort(np.diff(np.diff(plane, 2, 0), 2, 1) ** 2, axis=None)
    return math.sqrt(squares[: int(QUIET_SHARE * squares.size)].mean() / QUIET_VARIANCE) / 6


def gain(plane: np.ndarray) -> float:
    """The factor that gives a picture, dark or bright, the standard contrast."""
    return CONTRAST / max(contrast(plane), FAINTEST)


def noise(plane: np.ndarray, white: float, blur_length: float) -> float:
    """The noise to allow for, which is at least `white`.

    Demosaicing and compression move noise from the top of the spectrum to the middle. It can be
    measured there, in the flattest blocks, once the blur is long enough to have removed the scene.
    """
    trust = float(np.interp(blur_length, (38, 60), (0, 0.8)))
    if not trust:
        return white
    band = ndimage.gaussian_filter(plane, 0.8) - ndimage.gaussian_filter(plane, 1.6)
    blocks = ndimage.uniform_filter(band**2, 16)[::8, ::8]
    return max(white, trust * math.sqrt(max(0, np.quantile(blocks, 0.1))) / BAND_GAIN)
