"""Frames on their way in: what is missing becomes a mask, and hopeless input is refused."""

import math
from collections.abc import Sequence

import numpy as np

from trestore.errors import InputError


def admitted(frames: Sequence[np.ndarray], mask: np.ndarray | None) -> list[np.ndarray]:
    """Each frame as a masked array if it has NaNs, infinities or a mask, and else as a plain one.

    `mask` is False where pixels are to be left out. It is for frames, or planes, of its own size.
    """
    return [_admitted(frame, mask) for frame in frames]


def check_any_valid(frames: Sequence[np.ndarray]) -> None:
    if all((hidden := missing(frame)) is not None and hidden.all() for frame in frames):
        raise InputError(
            "no pixel is valid: all are NaN, blank, clear or masked; check the file and the mask"
        )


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


def _admitted(frame: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    values, hidden = np.ma.getdata(frame), missing(frame)
    marks = [] if hidden is None else [hidden]
    if values.dtype.kind == "f" and not math.isfinite(float(values.max()) - float(values.min())):
        marks.append(any_channel(~np.isfinite(values)))
    if mask is not None and mask.shape == values.shape[-1 - mask.ndim : -1]:
        marks.append(np.broadcast_to(mask == 0, values.shape[:-1]))
    if not any(marked.any() for marked in marks):
        return values
    hidden = np.logical_or.reduce(marks)
    return np.ma.MaskedArray(values, np.broadcast_to(hidden[..., None], values.shape))
