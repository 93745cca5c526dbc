"""Carry a change of luminance over to the colours.

Near an edge, colours lie on a line in RGB (Omer, Werman 2004), and blur keeps them on it. So each
channel changes by its local regression on the luminance, as in the guided filter (He, Sun, Tang
2013). That sharpens coloured edges, and adds no noise or rings of the colours' own. The regression
is of the smoothed picture, in which an edge remains and its fringe cancels.
"""

from __future__ import annotations

import cv2
import numpy as np

from trestore.operators.luminance import luminance

_FAINT = 0.02**2  # the variance below which a change is grey


def coloured(change: np.ndarray, picture: np.ndarray, width: float) -> np.ndarray:
    """Channels × rows × columns, for a picture whose blur has a σ of about `width`."""
    if picture.shape[2] == 1:
        return change[None]
    rows, columns = change.shape
    small = cv2.resize(picture, (-(-columns // 2), -(-rows // 2)), interpolation=cv2.INTER_AREA)
    small, side = cv2.GaussianBlur(small, (0, 0), 2 * width + 0.1), int(2 * width + 4) | 1

    def nearby(planes: np.ndarray) -> np.ndarray:
        return cv2.blur(cv2.blur(planes, (side, side)), (side, side))

    grey, mean = luminance(small)[..., None], nearby(small)
    shared = nearby(small * grey) - mean * luminance(mean)[..., None] + np.float32(_FAINT)
    directions = (shared / luminance(shared)[..., None]).clip(-0.5, 3)
    directions += 1 - luminance(directions)[..., None]
    return np.moveaxis(cv2.resize(directions, (columns, rows)), -1, 0) * change
