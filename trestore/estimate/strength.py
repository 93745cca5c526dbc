"""How strong a picture's edges and noise are."""

from __future__ import annotations

import math

import cv2
import numpy as np

CONTRAST = 0.4  # the constants of the search assume edges of this height
FAINTEST = 1e-4  # less contrast than this is a flat picture
REACH = 12  # pixels across which the height of an edge is taken
BAND_GAIN = 0.19  # the share of white noise that the difference of Gaussians lets through
QUIET_SHARE, QUIET_VARIANCE = 0.8, 0.4377  # of a unit Gaussian cut to its quieter part


def contrast(plane: np.ndarray) -> float:
    """The typical height of the picture's edges, taken too coarsely for noise to matter."""
    reach = min(REACH, max(2, round(min(plane.shape) / 20)))
    smooth = cv2.blur(plane, (reach // 2 - 1 | 1,) * 2)
    return math.sqrt(sum(np.mean((p[reach:] - p[:-reach]) ** 2) for p in (smooth, smooth.T)))


def is_featureless(plane: np.ndarray) -> bool:
    """Whether the picture is only an even slope, straight stripes and noise."""
    smooth = cv2.blur(plane, (5, 5))
    corner = smooth[:-REACH, :-REACH]
    steps = [
        (p - corner)[2:-2:2, 2:-2:2] for p in (smooth[REACH:, :-REACH], smooth[:-REACH, REACH:])
    ]
    weakest = np.linalg.eigvalsh(np.cov([p.ravel() for p in steps]))[0]
    return bool(weakest < max(0.4 * white_noise(plane), FAINTEST) ** 2)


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
    band = cv2.GaussianBlur(plane, (0, 0), 0.8) - cv2.GaussianBlur(plane, (0, 0), 1.6)
    blocks = cv2.blur(band**2, (16, 16))[::8, ::8]
    return max(white, trust * math.sqrt(max(0, np.quantile(blocks, 0.1))) / BAND_GAIN)
