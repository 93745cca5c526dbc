"""Carry a change of luminance over to the colours.

Near an edge, colours lie on a line in RGB (Omer, Werman 2004), and blur keeps them on it. So each
channel changes by its local regression on the luminance, as in the guided filter (He, Sun, Tang
2013). That sharpens coloured edges, and adds no noise or rings of the colours' own.
"""

from __future__ import annotations

import cv2
import numpy as np

from trestore.solvers.learned.bank import luminance

REACH = 24  # pixels, beyond which nothing counts
_FAINT = 0.01**2  # the variance below which a change is grey


def directions(picture: np.ndarray) -> np.ndarray:
    """At half the size, each channel's change for a unit of luminance."""
    rows, columns, channels = picture.shape
    even = cv2.copyMakeBorder(picture, 0, rows % 2, 0, columns % 2, cv2.BORDER_REPLICATE)
    small = cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    detail = small - cv2.blur(small, (7, 7))
    grey = luminance(detail)[..., None]
    shared = cv2.GaussianBlur(detail * grey, (13, 13), 2) + np.float32(_FAINT)
    return (shared / luminance(shared)[..., None]).clip(-0.5, 3)
