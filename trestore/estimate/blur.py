"""Find the blur of a picture from the picture alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trestore.estimate.parametric import cells, choice, focus, regions
from trestore.estimate.parametric.fitting import Model
from trestore.operators.kernels import Blur

SMALLEST_SIDE = 32
CROP, CLOSE_CROP = 1024, 256
WIDEST_KERNEL = 96  # at full size; a wider blur is measured better on a reduced picture

TOO_LITTLE = (
    "the picture is too small or too plain to show its blur, so none was removed; "
    "give the blur with --sigma, --disk, --motion or --psf"
)
PARTLY_SHARP = (
    "part of the picture is sharp and would be harmed, so no blur was removed; crop to the "
    "blurred part, or give {} to treat all of it"
)


def estimate_blur(
    samples: Sequence[np.ndarray], kind: str = "auto", kernel_size: int | None = None
) -> Blur:
    """The blur shared by `samples`: height × width luminance planes in about 0..1.

    `kind` is auto, gaussian, disk, motion or shake; `kernel_size` is for shake alone. When the
    picture is sharp or nothing fits, the kernel is one pixel and `advice` says why.
    """
    if kind == "shake":
        from trestore.estimate.shake import estimate_shake

        return estimate_shake(samples, kernel_size)
    planes = [regions.without_bars(sample) for sample in samples]
    planes = [plane for plane in planes if min(plane.shape) >= SMALLEST_SIDE]
    blur = _estimate(planes, kind, CROP)
    side = min((min(plane.shape) for plane in planes), default=0)
    scale = round(side / CROP)
    if scale > 1 and _may_be_wider(blur):
        wide = _estimate([regions.reduced(plane, scale) for plane in planes], kind, CROP, scale)
        if max(wide.kernel.shape) > WIDEST_KERNEL / 2:
            blur = wide
    if blur.advice == choice.no_fit(kind) and side >= 2 * CLOSE_CROP:
        # A repeating scene has a comb for a spectrum; small crops do not resolve its teeth.
        close = _estimate(planes, kind, CLOSE_CROP)
        if close.advice is None and max(close.kernel.shape) > 9:  # more than a soft patch
            blur = close
    return replace(blur, estimated=True)


def _estimate(planes: Sequence[np.ndarray], kind: str, side: int, scale: int = 1) -> Blur:
    """From crops of planes that have one sample for every `scale` × `scale` pixels."""
    crops = regions.best_crops(planes, side) if planes else []
    if not crops:
        return choice.declined(TOO_LITTLE)
    contrast = regions.contrast(crops)
    blur = choice.choose(Model(cells.measure(crops, contrast)), crops[0], kind, scale)
    if blur.is_identity:
        return blur
    if np.greater(blur.kernel.shape, scale * np.array(crops[0].shape)).any():
        return choice.declined(TOO_LITTLE)
    if kind == "auto" and focus.has_sharp_region(crops, contrast, blur, scale):
        return choice.declined(PARTLY_SHARP.format(" ".join(blur.flags())))
    return blur


def _may_be_wider(blur: Blur) -> bool:
    """Whether a blur too wide for the crops could lie behind this finding."""
    if blur.is_identity:
        return blur.advice != choice.SHARP
    return (
        blur.advice is not None or blur.kind == "gaussian" or max(blur.kernel.shape) > WIDEST_KERNEL
    )
