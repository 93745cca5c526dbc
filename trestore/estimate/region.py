"""Where a picture says most about its blur."""

from __future__ import annotations

import cv2
import numpy as np

SURVEY = 320  # about the side, in pixels, at which a picture is searched


class Regions:
    """Ranks the windows of a plane by the edges that they hold outside `hidden`.

    Edges count by their weakest direction, for parallel ones say nothing of blur along them.
    """

    def __init__(self, plane: np.ndarray, hidden: np.ndarray) -> None:
        self._shape = plane.shape
        self._factor = factor = max(1, min(round(plane.size**0.5 / SURVEY), min(plane.shape) // 16))
        small, lost = (binned(p, factor) for p in (plane, hidden.view(np.uint8) * np.uint8(255)))
        down, across = np.gradient(cv2.blur(small, (2, 2)))
        # Dividing by the length keeps a few lamps from outweighing a wealth of ordinary edges.
        weight = (lost < 64) / (np.hypot(down, across) + 0.02)
        products = np.dstack([weight * p for p in (down**2, across**2, down * across)])
        self._sums = cv2.integral(products, sdepth=cv2.CV_64F)

    def best(self, rows: int, columns: int) -> tuple[float, int, int]:
        """The merit, top and left of the best window of this size."""
        factor, sums = self._factor, self._sums
        tall, wide = max(rows // factor, 1), max(columns // factor, 1)
        strips = (sums[tall:] - sums[:-tall])[::2]
        a, b, c = np.moveaxis((strips[:, wide:] - strips[:, :-wide])[:, ::2], -1, 0)
        merit = (a + b) / 2 - np.hypot((a - b) / 2, c)
        top, left = (int(i) * 2 * factor for i in np.unravel_index(merit.argmax(), merit.shape))
        top, left = min(top, self._shape[0] - rows), min(left, self._shape[1] - columns)
        return float(merit.max()) / (tall * wide), top, left


def binned(plane: np.ndarray, factor: int) -> np.ndarray:
    """The means of `factor` × `factor` blocks."""
    rows, columns = (n // factor for n in plane.shape)
    whole = plane[: rows * factor, : columns * factor]
    return cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA)
