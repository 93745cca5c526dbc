"""Values for masked pixels that depend only on the others, so that filters can pass over them."""

import math

import numpy as np

from trestore.operators.boxes import boxes, grown
from trestore.operators.inpainting import inpainted
from trestore.restore.intake.validation import masked, missing

_SHALLOW, _BOX = 4, 256  # pixels
_MOST_PIXELS = 4e6  # a larger picture is subsampled to inpaint the interiors of its holes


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
            step, rest = math.ceil(math.sqrt(holes.size / _MOST_PIXELS)), holes
            if side > _BOX and step > 1 and not holes[::step, ::step].all():
                side, rest = _BOX, _fill_interiors(pixels, holes, step)
            for core, box, inner in boxes(rest, side, 4 * _SHALLOW):
                pixels[core] = _continued(pixels[box], rest[box])[inner]
    seen = np.flatnonzero(counts)
    for blank in np.flatnonzero(counts == 0):
        result[blank] = result[seen[np.abs(seen - blank).argmin()]]
    return values


def filled(frame: np.ndarray) -> np.ndarray:
    """With stand-ins under its mask."""
    return masked(stand_ins(frame), missing(frame))


def _fill_interiors(pixels: np.ndarray, holes: np.ndarray, step: int) -> np.ndarray:
    """Inpaint every `step`th pixel and interpolate, in place. Returns the rims that are left."""
    from scipy import ndimage

    small = _continued(pixels[::step, ::step], holes[::step, ::step])
    deep, scale = ~grown(~holes, 2 * _SHALLOW), [1 / step] * 2
    for channel, plane in enumerate(np.moveaxis(small, -1, 0)):
        plane = plane.astype(float)
        for core, _, _ in boxes(deep, 4 * _BOX, 0):
            corner, own = [span.start / step for span in core], deep[core]
            values = ndimage.affine_transform(
                plane, scale, corner, own.shape, order=1, mode="nearest"
            )
            pixels[core][own, channel] = _as_samples(values[own], pixels)
    return holes & ~deep


def _continued(pixels: np.ndarray, holes: np.ndarray) -> np.ndarray:
    wide = np.moveaxis(pixels, -1, 0).astype(np.result_type(pixels, np.float32), order="C")
    low = float(wide.min(where=~holes, initial=np.inf))
    span = float(wide.max(where=~holes, initial=-np.inf)) - low
    wide -= low
    wide /= span or 1.0
    values = inpainted(wide, holes)[:, holes].T.clip(0, 1).astype(float) * span + low
    result = pixels.copy()
    result[holes] = _as_samples(values, pixels)
    return result


def _as_samples(values: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Rounded, for integers. The top of a 64-bit type would round up as a float."""
    if pixels.dtype.kind == "f":
        return values
    limits = np.iinfo(pixels.dtype)
    return np.rint(values).clip(limits.min, float(np.nextafter(limits.max + 1.0, 0)))
