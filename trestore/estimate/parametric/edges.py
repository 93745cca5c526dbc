"""A second opinion on a Gaussian's width, from the profiles of the strongest edges.

A scene whose details are all of one size, such as brickwork or pebbles, has a spectrum that falls
as a blurred one does. Its edges give it away.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from trestore.estimate.parametric.regions import reduced

SMOOTHING = 0.8  # against noise, in pixels
WORKING_WIDTH = 1.5  # wider blurs are reduced to about this
USUAL_RATIO = 0.8  # of edge width to true width; below 1 because lines look narrower than steps
RIM = 4


def checked_width(sigma: float, crop: np.ndarray) -> float:
    """`sigma`, moved half way towards what the edges say if they are too crisp for it."""
    factor = max(1, round(sigma / WORKING_WIDTH))
    width = _edge_width(reduced(crop, factor), 4 * max(1, sigma / factor / WORKING_WIDTH))
    return float(np.sqrt(sigma * min(sigma, factor * width / USUAL_RATIO)))


def _edge_width(plane: np.ndarray, reach: float) -> float:
    """A step blurred by σ has height / steepest slope = σ √(2π). Infinite without edges."""
    down, across = (ndimage.gaussian_filter(plane, SMOOTHING, order) for order in ((1, 0), (0, 1)))
    slope = np.hypot(down, across)
    peaks = (slope == ndimage.maximum_filter(slope, 5)) & (slope > 0)
    places = np.argwhere(peaks[RIM:-RIM, RIM:-RIM]) + RIM
    if not len(places):
        return np.inf
    y, x = places[np.argsort(-slope[tuple(places.T)])[: max(12, len(places) // 10)]].T
    steps = np.linspace(-reach, reach, 33)[:, None] / slope[y, x]
    profiles = ndimage.map_coordinates(
        ndimage.gaussian_filter(plane, SMOOTHING),
        [y + steps * down[y, x], x + steps * across[y, x]],
        mode="mirror",
    )
    heights = profiles[16:].max(0) - profiles[:17].min(0)
    variance = np.median(heights / slope[y, x]) ** 2 / (2 * np.pi)
    return float(np.sqrt(max(variance - SMOOTHING**2, 0)))
