"""Restore a picture with the network, alone or after a solver."""

from __future__ import annotations

from itertools import product

import cv2
import numpy as np

from trestore.operators.boxes import Box
from trestore.operators.kernels import Blur
from trestore.solvers.learned import colour
from trestore.solvers.learned.passes import after_solver, place_by_place
from trestore.solvers.learned.tiling import Pyramid, Tiling, enlarged
from trestore.threads import in_threads


def apply_network(
    seen: Pyramid, result: np.ndarray, blur: Blur, tiling: Tiling, strength: float = 1.0
) -> None:
    """`result` holds the solver's result, or for a local blur anything. It is overwritten."""
    if blur.kind == "local":
        change = place_by_place(seen, blur, tiling)
    else:
        change = after_solver(seen, Pyramid(result, seen.black, seen.span), blur, tiling)

    def write(box: Box) -> None:
        pixels, out = seen.pixels[box], result[box]
        own = enlarged(change.own, box, change.factor)[..., None]
        if pixels.shape[2] == 3 and own.any():
            own = own * _directions(seen, box)
        if change.kept is None:
            out[...] = pixels
        else:
            out -= pixels
            out *= enlarged(change.kept, box, change.factor, smooth=False)[..., None]
            out += pixels
        out += seen.span * own.astype(out.dtype, copy=False)

    spans = (
        [slice(start, min(start + tiling.side, n)) for start in range(0, n, tiling.side)]
        for n in seen.shape(1)
    )
    list(in_threads(write, list(product(*spans)), tiling.threads))
    if strength != 1:
        _scale_detail(result, seen.pixels, strength, 2.0 * change.factor)


def _scale_detail(result: np.ndarray, pixels: np.ndarray, strength: float, width: float) -> None:
    """Unsharp masking of the change d: add 2 ln(strength) (d − Gaussian ∗ d), where d is not 0."""
    for channel in range(result.shape[2]):
        change = result[..., channel] - pixels[..., channel]
        detail = (change - cv2.GaussianBlur(change, (0, 0), width)) * (change != 0)
        result[..., channel] += 2 * float(np.log(strength).clip(-0.5, 1)) * detail


def _directions(seen: Pyramid, box: Box) -> np.ndarray:
    around = tuple(slice(max(s.start - colour.REACH, 0), s.stop + colour.REACH) for s in box)
    pairs = zip(box, around, strict=True)
    inner = tuple(slice(s.start - a.start, s.stop - a.start) for s, a in pairs)
    return enlarged(colour.directions(seen.window(around)), inner, 2, smooth=False)
