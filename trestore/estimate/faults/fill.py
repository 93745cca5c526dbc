"""Fill: letterbox bars, a mount, or the blank corners that turning and reprojecting leave.

It is an area of one extreme value that reaches the frame, and meets the picture in a step.
"""

import numpy as np

from trestore.estimate.faults.nodata import reaching_rim, rim
from trestore.operators.boxes import grown

_ALONG = 0.05  # of the frame's rim
_FLAT = 0.006  # of the range: what compression does to a flat area
_LEAST_LEFT = 0.15  # of the frame; less is an object on a plain ground
_LONGEST = 2.0  # outline, in rims of the frame; print on white paper has far more
_FAINT = 0.015  # of the range: a smaller step may be one level of an 8-bit picture
_STEP, _STEP_FROM_WHITE, _MOSTLY = 2.5, 6.0, 0.6


def find_fill(plane: np.ndarray) -> np.ndarray | None:
    """Which pixels of a rows × columns plane are fill; None if there is none."""
    if min(plane.shape) < 16:
        return None
    levels, counts = np.unique(rim(plane), return_counts=True)
    if counts.max() < _ALONG * counts.sum():
        return None
    level, low, high = float(levels[counts.argmax()]), float(plane.min()), float(plane.max())
    if level and min(level - low, high - level) > 0.1 * (high - low):
        return None
    away = np.abs(plane - level)
    tolerance = _FLAT * float(np.quantile(away[::3, ::3], 0.9))
    fill = reaching_rim(away <= tolerance)
    if not 0 < fill.mean() < 1 - _LEAST_LEFT:
        return None
    near, far = (grown(fill, n) & ~grown(fill, n - 1) for n in (2, 4))
    if not 0 < np.count_nonzero(near) < _LONGEST * counts.sum() or not far.any():
        return None
    # Behind a blurred edge the picture goes on rising; behind a step it has arrived.
    places = np.nonzero(near)
    around = np.mgrid[-2:3:2, -2:3:2].reshape(2, -1, 1)
    inside = tuple(
        (p + a).clip(0, n - 1) for p, a, n in zip(places, around, plane.shape, strict=True)
    )
    rise = away[inside].max(axis=0) - away[places]
    # A sky that is far brighter than white also ends abruptly, however blurred.
    step = _STEP_FROM_WHITE if high - level < level - low else _STEP
    own = float(np.quantile(np.abs(np.diff(plane[::3])), 0.97))  # a sharp scene has steps too
    steps = away[places] > np.maximum(step * rise, _STEP * own) + _FAINT * (high - low)
    # Where the picture is itself near that value, it says little either way.
    return fill if away[places][steps].sum() > _MOSTLY * away[places].sum() else None
