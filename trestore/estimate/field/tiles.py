"""Overlapping tiles all over a picture, each small enough to see about one kernel."""

import math
from itertools import product

import numpy as np

from trestore.estimate.picture import View

_OVERLAP, _LARGEST = 1.25, 190  # a tile's side: in steps of the lattice, and in pixels
_WINDOWS = 2.5  # and at least, in kernel windows


def tiles(view: View, count: int, window: int) -> tuple[list[View], np.ndarray]:
    """About `count` tiles all over a view, and their places."""
    shape = np.array(view.plane.shape)
    counts = np.maximum(np.rint(shape / math.sqrt(shape.prod() / count)), 2).astype(int)
    sides = np.maximum(np.minimum(_OVERLAP * shape / counts, _LARGEST), _WINDOWS * window)
    rows, columns = sides = np.minimum(sides, 0.6 * shape).astype(int) // 2 * 2
    starts = (np.linspace(0, n, k).astype(int) for n, k in zip(shape - sides, counts, strict=True))
    corners = np.array(list(product(*starts)))
    boxes = [np.s_[top : top + rows, left : left + columns] for top, left in corners]
    seen = [i for i, box in enumerate(boxes) if view.hidden[box].mean() < 0.5]
    places = (corners[seen] + (sides - shape) / 2) / (math.hypot(*shape) / 2)
    return [View(view.plane[boxes[i]], view.hidden[boxes[i]]) for i in seen], places
