"""Evidence that a picture was enlarged.

Interpolation makes the size of second differences vary periodically along rows and columns
(Gallagher 2005, "Detection of linear and cubic interpolation in JPEG compressed images").
"""

from __future__ import annotations

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_SAMPLES, _NEIGHBOURS = 1024, 129  # of the spectrum; the bins that a peak is compared with
_BLOCK = 8  # JPEG's. Its seams are periodic too, so factors such as 2 and 8/5 go unseen


def periodicity(plane: np.ndarray) -> float:
    """The highest spectral peak that rows and columns share, over the median of its neighbours."""
    heights = np.minimum(_peaks(plane), _peaks(plane.T))
    cycles = _BLOCK * np.fft.rfftfreq(_SAMPLES)
    clear = np.abs(cycles - np.rint(cycles)) > 2 * _BLOCK / min(plane.shape)
    # Enlarging up to four times gives a period of at most four pixels; most patterns are coarser.
    return float(np.max(heights, initial=0, where=clear & (cycles > _BLOCK / 4)))


def _peaks(plane: np.ndarray) -> np.ndarray:
    """The periodogram of the columns' mean curvature, over its running median."""
    rough = np.sqrt(np.abs(np.diff(plane[:, :_SAMPLES], 2)))
    profile = np.mean(rough / (cv2.blur(rough, (9, 1)) + 0.01), axis=0)
    tapered = (profile - profile.mean()) * np.hanning(len(profile))
    power = np.abs(np.fft.rfft(tapered, _SAMPLES)) ** 2
    around = sliding_window_view(np.pad(power, _NEIGHBOURS // 2, "reflect"), _NEIGHBOURS)
    return power / (np.median(around, axis=1) + 1e-12)
