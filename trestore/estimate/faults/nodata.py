"""Samples that stand for "no data" in a measurement whose file does not say so."""

import numpy as np

from trestore.operators.boxes import grown

# In use are -999, -9999, -32768, ±1e20 and ±1e30, netCDF's 9.97e36, and the ends of a type.
_LOWEST, _HIGHEST = -999.0, 1e9
_APART = 1000.0  # ranges of all other samples
_LOWEST_FLOAT = -3.4e38
_MOST_VALUES = 3

_SOME = 500_000  # pixels for a first look
_ALONG = 0.05  # of the frame's rim
_LONGEST = 2.0  # outline, in rims of the frame; the zeros of a dim exposure have far more
_SKY = 0.25  # of a frame's range: the most that four fifths of its pixels span, if they are sky
_BY_CHANCE = 0.1  # of the sky: coarse levels make flat patches of their own
_ABOVE = 1.5  # deviations of the noise; sky that was clipped at the border's level lies nearer


def find_sentinels(frame: np.ndarray) -> np.ndarray | None:
    """Which samples have a huge value that lies far from all others that are not masked.

    No blur leaves that: it would spread some of the value over the pixels beside it.
    """
    if frame.dtype.itemsize < (2 if frame.dtype.kind == "i" else 4):
        return None
    values, valid = np.ma.getdata(frame), ~np.ma.getmask(frame)
    (low, high), marks = valid_range(values, valid), np.False_
    for _ in range(_MOST_VALUES):
        value = low if -low > high else high
        if _LOWEST < value < _HIGHEST:
            break
        marks = marks | (values == value)
        if not (others := valid & ~marks).any():
            break
        low, high = valid_range(values, others)
        varied = low < high or value <= _LOWEST_FLOAT  # a dot on black is the scene
        if varied and max(low - value, value - high) > _APART * (high - low):
            return np.asarray(marks)
    return None


def valid_range(values: np.ndarray, valid: np.ndarray | np.bool_) -> tuple[float, float]:
    """The least and the greatest of the `valid` values, without a copy; zeros if there are none."""
    if valid.all():
        return float(values.min()), float(values.max())
    one = values.flat[valid.argmax()] if valid.any() else 0
    return float(values.min(where=valid, initial=one)), float(values.max(where=valid, initial=one))


def find_blank_border(frame: np.ndarray, hidden: np.ndarray | None) -> np.ndarray | None:
    """The pixels of one exact value that aligning or reprojecting left round a noisy sky.

    Beside the stars that step is too faint to count as fill, but the noise ends there. `frame` is
    (..., rows, columns, channels), and the result has no channels.
    """
    if frame.dtype.itemsize == 1 or min(frame.shape[-3:-1]) < 16:
        return None
    border = None
    for place in np.ndindex(frame.shape[:-3]):
        found = _blank_border(frame[place], None if hidden is None else hidden[place])
        if found is not None:
            border = np.zeros(frame.shape[:-1], bool) if border is None else border
            border[place] = found
    return border


def _blank_border(pixels: np.ndarray, hidden: np.ndarray | None) -> np.ndarray | None:
    plane = pixels[..., 0]
    edge = rim(plane)
    levels, counts = np.unique(edge if hidden is None else edge[~rim(hidden)], return_counts=True)
    if counts.max(initial=0) < _ALONG * len(edge):
        return None
    level, rows = levels[counts.argmax()], np.s_[:: plane.size // _SOME + 1]
    some = plane[rows][(plane[rows] != level) & (True if hidden is None else ~hidden[rows])]
    if not some.size:
        return None
    low, dark, bright, high = np.quantile(some / np.float64(4), [0, 0.1, 0.9, 1])
    if bright - dark >= _SKY * (high - low):
        return None
    blank = reaching_rim((pixels == level).all(axis=2))
    near, far = (grown(blank, n) & ~grown(blank, n - 1) for n in (1, 4))
    near, far = (ring if hidden is None else ring & ~hidden for ring in (near, far))
    if not (16 < np.count_nonzero(near) < _LONGEST * len(edge) and far.any()):
        return None
    if np.mean(plane[far] == level) > _BY_CHANCE or rim(blank).sum() < _ALONG * len(edge):
        return None
    first, later = (plane[ring] / np.float64(4) - level / 4 for ring in (near, far))
    noise = float(np.median(np.abs(np.diff(first))))  # 0.95 σ
    step = float(np.median(first))
    # Clipping would leave all samples on one side of the level, and a blurred edge a slope.
    straddles = 0.02 < np.mean(first < 0) < 0.98
    abrupt = abs(float(np.median(later)) - step) < max(noise, 0.2 * step)
    return blank if noise and abrupt and (straddles or step > _ABOVE * noise) else None


def reaching_rim(marked: np.ndarray) -> np.ndarray:
    """The connected areas of a plane that have at least 8 pixels on its rim."""
    import cv2

    count, labels = cv2.connectedComponents(marked.view(np.uint8), connectivity=4)
    reaches = np.bincount(rim(labels), minlength=count) >= 8
    reaches[0] = False
    return reaches[labels]  # type: ignore[index]


def rim(plane: np.ndarray) -> np.ndarray:
    return np.concatenate([plane[0], plane[-1], plane[1:-1, 0], plane[1:-1, -1]])
