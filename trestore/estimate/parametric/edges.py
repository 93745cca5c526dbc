"""A second opinion on a Gaussian's width, from the profiles of the strongest edges.

A scene whose details are all of one size, such as brickwork or pebbles, has a spectrum that falls
as a blurred one does. A blur with a narrow core and long tails does the opposite: it passes for a
scene with a steep spectrum. The edges give both away.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from trestore.estimate.region import binned

SMOOTHING = 0.8  # against noise, in pixels
WORKING_WIDTH = 1.5  # wider blurs are reduced to about this
USUAL_RATIO = 0.8  # of edge width to true width; below 1 because lines look narrower than steps
CRISP = 0.75  # a picture that is sharp anywhere has edges narrower than this
RIM = 4


def checked_width(sigma: float, crop: np.ndarray, long_tails: bool = False) -> float:
    """`sigma`, moved half way towards what the edges say if they are too crisp for it.

    If the blur may have `long_tails` and hardly any edge is crisp, it can also be raised.
    """
    factor = max(1, round(sigma / WORKING_WIDTH))
    widths = _edge_widths(binned(crop, factor), 4 * max(1, sigma / factor / WORKING_WIDTH))
    if not widths.size:
        return sigma
    crispest, typical = factor * np.quantile(widths, [0.1, 0.5])
    checked = np.sqrt(sigma * min(sigma, typical / USUAL_RATIO))
    if long_tails and crispest > CRISP:
        checked = max(checked, min(typical, 1.2 * crispest))
    return float(checked)


def _edge_widths(plane: np.ndarray, reach: float) -> np.ndarray:
    """Of the steepest tenth of the edges. A step blurred by σ has height / slope = σ √(2π)."""
    down, across = (ndimage.gaussian_filter(plane, SMOOTHING, order) for order in ((1, 0), (0, 1)))
    slope = np.hypot(down, across)
    peaks = (slope == ndimage.maximum_filter(slope, 5)) & (slope > 0)
    places = np.argwhere(peaks[RIM:-RIM, RIM:-RIM]) + RIM
    if not len(places):
        return np.empty(0)
    y, x = places[np.argsort(-slope[tuple(places.T)])[: max(12, len(places) // 10)]].T
    steps = np.linspace(-reach, reach, 33)[:, None] / slope[y, x]
    profiles = ndimage.map_coordinates(
        ndimage.gaussian_filter(plane, SMOOTHING),
        [y + steps * down[y, x], x + steps * across[y, x]],
        mode="mirror",
    )
    heights = profiles[16:].max(0) - profiles[:17].min(0)
    variance = (heights / slope[y, x]) ** 2 / (2 * np.pi)
    return np.sqrt(np.maximum(variance - SMOOTHING**2, 0))
