"""Values for masked pixels that depend only on the others, so that filters can pass over them."""

import numpy as np

from trestore.operators.boxes import boxes, grown
from trestore.operators.inpainting import inpainted
from trestore.restore.intake.validation import masked, missing

_SHALLOW, _BOX = 4, 256  # pixels


def stand_ins(frame: np.ndarray) -> np.ndarray:
    """The samples of (..., rows, columns, channels), smooth where masked, in their own range."""
    if (hidden := missing(frame)) is None:
        return np.ma.getdata(frame)
    values = np.ascontiguousarray(np.where(hidden[..., None], 0, np.ma.getdata(frame)))
    if hidden.all():
        return values
    result, hidden = values.reshape(-1, *frame.shape[-3:]), hidden.reshape(-1, *frame.shape[-3:-1])
    counts = np.count_nonzero(~hidden, axis=(1, 2))
    for pixels, holes in zip(result, hidden, strict=True):
        if holes.any() and not holes.all():
            # Small holes are filled where they lie. A deep one needs all that is round it.
            side = _BOX if grown(~holes, _SHALLOW).all() else max(holes.shape)
            for core, box, inner in boxes(holes, side, 4 * _SHALLOW):
                pixels[core] = _continued(pixels[box], holes[box])[inner]
    seen = np.flatnonzero(counts)
    for blank in np.flatnonzero(counts == 0):
        result[blank] = result[seen[np.abs(seen - blank).argmin()]]
    return values


def filled(frame: np.ndarray) -> np.ndarray:
    """With stand-ins under its mask."""
    return masked(stand_ins(frame), missing(frame))


def _continued(pixels: np.ndarray, holes: np.ndarray) -> np.ndarray:
    wide = np.moveaxis(pixels, -1, 0).astype(np.result_type(pixels, np.float32), order="C")
    low = float(wide.min(where=~holes, initial=np.inf))
    span = float(wide.max(where=~holes, initial=-np.inf)) - low
    wide -= low
    wide /= span or 1.0
    values = inpainted(wide, holes)[:, holes].T.clip(0, 1).astype(float) * span + low
    result = pixels.copy()
    result[holes] = values if pixels.dtype.kind == "f" else np.rint(values).clip(*_limits(pixels))
    return result


def _limits(pixels: np.ndarray) -> tuple[float, float]:
    """The top of a 64-bit type rounds up as a float."""
    limits = np.iinfo(pixels.dtype)
    return limits.min, float(np.nextafter(limits.max + 1.0, 0))
