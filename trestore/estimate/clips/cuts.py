"""Cuts: frames that no motion makes into the one before."""

from collections.abc import Sequence

import numpy as np

from trestore.estimate.clips.flow import find_flow, reduced, smoothed, warped

#: A cut is judged among this many changes on either side.
CONTEXT = 3

_SIDE = 160  # of a thumbnail, in which blur and noise hardly show
_FLAT = 0.004  # of white: frames with less detail than this are all alike
_LEAST, _USUAL, _CERTAIN = 0.15, 4.0, 0.6


def thumbnail(plane: np.ndarray, white: float) -> np.ndarray:
    return smoothed(reduced(plane, max(plane.shape) / _SIDE) / np.float32(white), 1.0)


def change(before: np.ndarray, after: np.ndarray) -> float:
    """1 − the correlation of two thumbnails' detail once they are aligned: near 1 at a cut.

    It is the median over the places that have detail, so that a thing which enters is no cut.
    """
    # Left rough, the flow could bend any picture into the likeness of another.
    moved = warped(after, smoothed(find_flow(before, after, 1), 8.0))
    seen = ~np.isnan(moved)
    if seen.mean() < 0.3:
        moved, seen = after, np.ones_like(seen)
    a, b = (x - smoothed(x, 4.0) for x in (before, np.where(seen, moved, before)))
    own, other, shared = (smoothed(x, 8.0)[seen][::7] + _FLAT**2 for x in (a * a, b * b, a * b))
    detail = 1.001 - 2 * _FLAT**2 / (own + other)
    unlike = 1 - shared / np.sqrt(own * other)
    return float(np.quantile(unlike, 0.5, weights=detail, method="inverted_cdf"))


def is_cut(amount: float, around: Sequence[float]) -> bool:
    """Fast action changes every frame, so a cut must stand out from the changes `around` it."""
    usual = float(np.mean(around)) if around else 0.0
    return amount > min(_LEAST + _USUAL * usual, _CERTAIN)
