"""How much of a result is kept, and where: boxes with their own blurs, a mask, an amount."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trestore.errors import InputError
from trestore.operators.boxes import Box
from trestore.restore.encoding import Encoding
from trestore.restore.options import Options

_FEATHER, _WIDEST = 0.1, 32  # of a box's shorter side, and in pixels


def boxes_in(regions: Sequence[tuple[int, ...]], size: tuple[int, ...]) -> list[Box]:
    """Regions (X, Y, W, H) as indices into a picture or volume of this size."""
    *planes, height, width = size
    boxes = []
    for x, y, w, h in regions:
        if x + w > width or y + h > height:
            raise InputError(
                f"--region {x},{y},{w},{h} reaches outside the picture, which is {width} wide and "
                f"{height} high; give X,Y,W,H in pixels from the top left, within it"
            )
        boxes.append((*(slice(0, n) for n in planes), slice(y, y + h), slice(x, x + w)))
    return boxes


def within(options: Options, box: Box) -> Options:
    """For the box as a picture of its own."""
    mask = options.mask if options.mask is None else options.mask[box[-options.mask.ndim :]]
    return replace(options, region=None, mask=mask)


def blended(frame: np.ndarray, boxes: Sequence[Box], parts: Sequence[np.ndarray]) -> np.ndarray:
    """The frame with each part in its box. They fade within the box, so nothing outside changes."""
    recorded = np.ma.getdata(frame)
    result, size = recorded.astype(parts[0].dtype), frame.shape[-3:-1]
    weights = [_feathered(box, size) for box in boxes]
    total = np.zeros(size, np.float32)
    for box, weight in zip(boxes, weights, strict=True):
        total[box[-2:]] += weight
    for box, weight, part in zip(boxes, weights, parts, strict=True):
        share = (weight / np.maximum(total[box[-2:]], 1))[..., None]
        result[box] += share * _change(part, recorded[box])
    return result


def soften(result: np.ndarray, frame: np.ndarray, mask: np.ndarray | None) -> None:
    """Where a mask is grey, keep only that share of the change."""
    if mask is not None and mask.dtype != bool and mask.shape == frame.shape[-1 - mask.ndim : -1]:
        grey = np.broadcast_to((mask > 0) & (mask < 1), frame.shape[:-1])
        share, recorded = np.broadcast_to(mask, grey.shape)[grey], np.ma.getdata(frame)[grey]
        result[grey] = recorded + share[:, None] * _change(result[grey], recorded)


def apply_amount(
    result: np.ndarray, frame: np.ndarray, amount: float | None, encoding: Encoding
) -> None:
    """Keep only that share of the change: of a picture, the change within black and white.

    A restored lamp may be many times white, and any share of that would look the same.
    """
    if amount is None or amount == 1:
        return
    shown = frame.dtype.kind == "u" and encoding.clips and not encoding.measured
    for top in range(0, len(frame), 64):
        band, recorded = result[top : top + 64], np.ma.getdata(frame)[top : top + 64]
        full = band.clip(0, encoding.full_scale) if shown else band
        band[...] = recorded + amount * _change(full, recorded)


def shares(values: np.ndarray) -> np.ndarray:
    """A mask as the options hold it: booleans, or if it has greys, shares of its largest value."""
    values = np.abs(np.nan_to_num(values.astype(np.float32)))
    values /= values.max(initial=0) or 1
    return values if np.any((values > 0) & (values < 1)) else values > 0


def _change(restored: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    return np.subtract(restored, recorded, out=np.zeros_like(restored), where=np.isfinite(recorded))


def _feathered(box: Box, size: tuple[int, ...]) -> np.ndarray:
    spans = box[-2:]
    width = np.clip(_FEATHER * min(span.stop - span.start for span in spans), 1, _WIDEST)
    ramps = []
    for span, n in zip(spans, size, strict=True):
        places = np.arange(span.start, span.stop, dtype=np.float32) + 0.5
        first, last = span.start or -np.inf, span.stop if span.stop < n else np.inf
        ramps.append(
            np.sin(np.pi / 2 * (np.minimum(places - first, last - places) / width).clip(0, 1)) ** 2
        )
    return np.outer(*ramps).astype(np.float32)
