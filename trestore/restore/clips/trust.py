"""Where a frame has the camera's streak, and where it has not.

A thing that moved with the camera is sharp, and would ring if the streak were removed from it. It
gives itself away by holding the very frequencies that the streak erases.
"""

import cv2
import numpy as np
from scipy import fft

from trestore.estimate.clips.flow import reduced, smoothed
from trestore.restore.clips.responses import gain, gradient, padded

_ERASED = 0.003  # a frequency is erased where |H|² is under this times |D|²
_NOISE, _DETAIL = 4.0, 0.005  # what is allowed there: times the usual, and of the detail nearby
_COARSE = 4


def trust(plane: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """For each pixel of a recorded plane, from 0 to 1."""
    (rows, columns), shape = plane.shape, padded(plane.shape)
    slopes = [cv2.Sobel(plane, -1, dx, 1 - dx, ksize=1, scale=0.5) for dx in (0, 1)]
    # The Laplacian has no step at the frame's edge to leak into every frequency.
    detail = cv2.Laplacian(plane, -1)
    prior = gradient(shape, 1)
    erased = _ERASED * prior / (gain(kernel, shape, 1) + _ERASED * prior) * np.exp(-prior / 4)
    stray = fft.irfft2(fft.rfft2(detail, shape) * (erased / prior), shape)[:rows, :columns]
    down, across = (n // 2 for n in kernel.shape)
    stray[:down] = stray[rows - down :] = stray[:, :across] = stray[:, columns - across :] = 0
    reach = (3 + 0.4 * max(kernel.shape)) / _COARSE  # ringing spreads about as far as the streak
    found, nearby = (
        smoothed(reduced(squares, _COARSE), reach)
        for squares in (stray * stray, slopes[0] ** 2 + slopes[1] ** 2)
    )
    allowed = _NOISE * np.median(found) + 1e-12 + _DETAIL * nearby
    return cv2.resize(smoothed(1 / (1 + (found / allowed) ** 4), reach / 2), (columns, rows))
