"""The level at which a picture clips, whatever its type: its brightest values pile up there."""

import numpy as np

_FEWEST = 8  # samples
_TOP = 0.05  # of the range: compression scatters a few samples this far above the pile
_TONES = 24
_MOST = 4_000_000  # samples that are looked at


def find_ceiling(values: np.ndarray) -> float | None:
    """The clipping level of finite `values`, perhaps masked, or None if nothing piles up."""
    values = values[:: values.size // _MOST + 1]
    if np.ma.isMaskedArray(values):
        values = np.ma.compressed(values)
    if not values.size:
        return None
    low, high = float(values.min()), float(values.max())
    if low == high:
        return None
    levels, counts = np.unique(values[values >= high - _TOP * (high - low)], return_counts=True)
    pile = int(counts.argmax()) if values.dtype.kind in "iu" else len(levels) - 1
    # Noise would spread a flat, bright area over the levels beside it.
    beside = max(counts[max(pile - 1, 0) : pile].sum(), counts[pile + 1 : pile + 2].sum())
    if counts[pile] < _FEWEST + 3 * beside:
        return None
    # In a drawing of a few tones, every one of them is a pile.
    drawn = len(np.unique(values.ravel()[:: values.size // 50_000 + 1])) < _TONES
    return None if drawn else float(levels[pile])
