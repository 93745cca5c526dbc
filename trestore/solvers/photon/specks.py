"""Dead pixels, dark dashes and cosmic rays: too abrupt for light that has passed through the blur.

A dark one would sink the floor and draw a bright ring, and a bright one would dig a moat. Beside
stars they are not crisp enough for the screening that every method has, but here the noise at each
level is known.
"""

import cv2
import numpy as np

from trestore.operators.boxes import grown
from trestore.solvers.photon.camera import Camera

_SPECK, _TAIL = 7.0, 3.0  # deviations of the noise: to be one, and to belong to one
# Abruptness is height over the range around. A speck has this much, and more than the kernel by a
# margin: a star that falls between pixels has up to 0.22 more, and a valley between stars 0.07.
_ABRUPT, _MARGINS = 0.75, {1: 0.28, -1: 0.15}
_TAIL_LENGTH = 8
_NARROW, _WIDE = np.ones((3, 3), np.uint8), np.ones((5, 5), np.uint8)


def find_specks(plane: np.ndarray, kernel: np.ndarray, camera: Camera) -> np.ndarray | None:
    """What the specks add to a picture; None if it has none."""
    point = np.pad(kernel, 2).astype(np.float32)
    own = float(_heights(point).max() / point.max())
    values = np.ascontiguousarray(plane, np.float32)
    contrast, specks = cv2.morphologyEx(values, cv2.MORPH_GRADIENT, _WIDE), np.zeros_like(values)
    for sign, margin in _MARGINS.items():
        heights = _heights(sign * values)
        significance = heights / camera.noise(values - sign * heights)
        found = (significance > _SPECK) & (heights > max(_ABRUPT, own + margin) * contrast)
        for _ in range(_TAIL_LENGTH * bool(found.any())):
            found = grown(found, 1) & (significance > _TAIL)
        specks[found] += sign * heights[found]
    return specks if specks.any() else None


def _heights(plane: np.ndarray) -> np.ndarray:
    """Of the peaks and ridges that are under three pixels wide."""
    return cv2.morphologyEx(plane, cv2.MORPH_TOPHAT, _NARROW)
