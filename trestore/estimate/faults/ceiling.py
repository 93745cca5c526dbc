"""The level at which a picture clips, whatever its type: its brightest values pile up there."""

import numpy as np

_FEWEST = 8  # samples
_TOP = 0.05  # of the range: compression scatters a few samples this far above the pile
_MOST = 4_000_000  # samples that are looked at


def find_ceiling(values: np.ndarray) -> float | None:
    """The clipping level of finite `values`, or None if nothing piles up."""
    values = values[:: values.size // _MOST + 1]
    low, high = float(values.min()), float(values.max())
    if low == high:
        return None
    levels, counts = np.unique(values[values >= high - _TOP * (high - low)], return_counts=True)
    pile = int(counts.argmax()) if values.dtype.kind in "iu" else len(levels) - 1
    # Noise would spread a flat, bright area over the levels beside it.
    beside = max(counts[max(pile - 1, 0) : pile].sum(), counts[pile + 1 : pile + 2].sum())
    return float(levels[pile]) if counts[pile] >= _FEWEST + 3 * beside else None
