"""Frames on their way in: what is missing becomes a mask, and hopeless input is refused."""

import math

import numpy as np

from trestore.estimate.faults.nodata import find_blank_border, find_sentinels

_RAGGED = 0.01  # of the pixels: so many may be given up for lacking only some of their channels


def admitted(frame: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
    """The frame as a masked array if any of it is missing, and else as a plain one.

    Missing are NaNs, infinities, undeclared no-data values and what is masked. A pixel that lacks
    one channel lacks all, unless the frame `is_ragged`. `mask` is False where pixels are to be left
    out. It is for frames, or planes, of its own size.
    """
    values = np.ma.getdata(frame)
    if values.dtype.kind == "f" and not math.isfinite(float(values.max()) - float(values.min())):
        frame = np.ma.MaskedArray(values, np.ma.getmask(frame) | ~np.isfinite(values))
    if (sentinels := find_sentinels(frame)) is not None:
        frame = np.ma.MaskedArray(values, np.ma.getmask(frame) | sentinels)
    marks = []
    if mask is not None and mask.shape == values.shape[-1 - mask.ndim : -1]:
        marks.append(np.broadcast_to(mask == 0, values.shape[:-1]))
    if is_ragged(frame):
        if marks:
            frame = np.ma.MaskedArray(values, np.ma.getmask(frame) | marks[0][..., None])
        if is_ragged(frame):
            return frame
    if (hidden := missing(frame)) is not None:
        marks.append(hidden)
    if (border := find_blank_border(values, hidden)) is not None:
        marks.append(border)
    return masked(values, np.logical_or.reduce(marks)) if marks else values


def is_blank(frame: np.ndarray) -> bool:
    """Whether an admitted frame has no valid sample."""
    return bool(np.ma.getmask(frame).all())


def is_ragged(frame: np.ndarray) -> bool:
    """Whether the channels differ so much in what they lack that each must be restored alone."""
    marks = np.ma.getmask(frame)
    if not isinstance(marks, np.ndarray) or not marks.strides[-1] or marks.shape[-1] == 1:
        return False
    lost = np.count_nonzero(any_channel(marks)) - _gaps(marks).min()
    return bool(lost > _RAGGED * marks[..., 0].size)


def evened(frame: np.ndarray) -> np.ndarray:
    """For estimation: the fullest channel of a ragged frame stands in for those that lack more."""
    if not is_ragged(frame):
        return frame
    marks = np.ma.getmaskarray(frame)
    fullest = int(_gaps(marks).argmin())
    alike = _gaps(marks & ~marks[..., fullest, None]) == 0
    values = np.ma.getdata(frame)[..., np.where(alike, np.arange(len(alike)), fullest)]
    return masked(values, marks[..., fullest])


def missing(frame: np.ndarray) -> np.ndarray | None:
    """The pixels of an admitted frame that lack any channel; None if there are none."""
    marks = np.ma.getmask(frame)
    if not isinstance(marks, np.ndarray):
        return None
    shared = not marks.strides[-1]  # one mark for all channels, as `admitted` leaves it
    hidden = marks[..., 0].copy() if shared else any_channel(marks)
    return hidden if hidden.any() else None


def any_channel(marks: np.ndarray) -> np.ndarray:
    result = marks[..., 0].copy()
    for channel in range(1, marks.shape[-1]):  # far quicker than reducing a short last axis
        result |= marks[..., channel]
    return result


def masked(values: np.ndarray, hidden: np.ndarray | None) -> np.ndarray:
    """With the `hidden` pixels masked in all channels; a plain array if there are none."""
    if hidden is None or not hidden.any():
        return values
    return np.ma.MaskedArray(values, np.broadcast_to(hidden[..., None], values.shape))


def _gaps(marks: np.ndarray) -> np.ndarray:
    """How many samples each channel lacks."""
    return np.array([np.count_nonzero(channel) for channel in np.moveaxis(marks, -1, 0)])
