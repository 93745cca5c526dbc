"""Cleaning, moving and measuring a kernel."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import ndimage

EDGE_VARIANCE = 0.3  # pixels², of the edges in a sharp photograph
SPECK = 0.015  # an island with less than this share of the light is noise


def smooth(kernel: np.ndarray) -> np.ndarray:
    """The light around each tap, which tells a faint trail from lone noise."""
    return ndimage.gaussian_filter(kernel, 0.8, mode="constant")


def prune(kernel: np.ndarray, faint: float) -> np.ndarray:
    """Drop light below `faint` of the trail's usual level, and specks; scale to sum 1."""
    kernel = kernel / kernel.sum()
    around = smooth(kernel)
    # One bright dwell point must not raise the bar for the rest of a long trail.
    usual = min(np.vdot(kernel, around), 1.5 / len(kernel))
    strong = around >= faint * usual
    labels, _ = ndimage.label(strong, np.ones((3, 3)))
    light = np.bincount(labels.ravel(), kernel.ravel())
    light[0] = 0
    kept = (light >= min(SPECK, light.max()))[labels]
    kernel = kernel * kept
    return kernel / kernel.sum()


def resample(kernel: np.ndarray, zoom: float, window: int) -> np.ndarray:
    """The kernel enlarged by `zoom`, with its centre of mass in the middle of a square window."""
    offsets = (np.arange(window)[:, None] - window // 2) / zoom
    down, across = (
        (1 - np.abs(offsets + centre - np.arange(size))).clip(0)
        for centre, size in zip(ndimage.center_of_mass(kernel), kernel.shape, strict=True)
    )
    moved = down @ kernel @ across.T
    return (moved / moved.sum()).astype(np.float32)


def centre(kernel: np.ndarray) -> np.ndarray:
    """Move the centre of mass to the window's middle, by splines so as not to widen the trail."""
    shift = np.array(kernel.shape) // 2 - ndimage.center_of_mass(kernel)
    moved = ndimage.shift(kernel, shift, mode="grid-constant").clip(0)
    moved *= ndimage.shift(kernel, shift, order=1, mode="grid-constant") > 0
    return moved / moved.sum()


def thin(kernel: np.ndarray) -> np.ndarray:
    """Take out the scene's own softness, by Richardson-Lucy steps.

    The search explains a picture by perfect steps, so its kernel includes the width that every
    real edge has. Removing that from the picture would over-sharpen it.
    """
    line = np.array([EDGE_VARIANCE / 2, 1 - EDGE_VARIANCE, EDGE_VARIANCE / 2])
    soften = partial(ndimage.convolve, weights=np.outer(line, line), mode="constant")
    thinner = kernel
    for _ in range(20):
        thinner = thinner * soften(kernel / (soften(thinner) + 1e-12))
    return thinner / thinner.sum()


def trim(kernel: np.ndarray) -> np.ndarray:
    """The smallest odd window that holds every tap and has the centre of mass in its middle."""
    offsets = [
        index - round(centre)
        for index, centre in zip(np.nonzero(kernel), ndimage.center_of_mass(kernel), strict=True)
    ]
    reach = [int(np.abs(offset).max()) for offset in offsets]
    trimmed = np.zeros([2 * r + 1 for r in reach], kernel.dtype)
    trimmed[offsets[0] + reach[0], offsets[1] + reach[1]] = kernel[kernel != 0]
    return trimmed


def extent(kernel: np.ndarray) -> int:
    """The longer side of the trimmed kernel."""
    return max(trim(kernel).shape)


def area(kernel: np.ndarray, softness: float = 0) -> float:
    """How many pixels share the light, seen through a Gaussian of width `softness`."""
    soft = ndimage.gaussian_filter(np.pad(kernel, round(4 * softness)), softness)
    return float(1 / np.vdot(soft, soft))


def rim_share(kernel: np.ndarray) -> float:
    """The light in the window's outermost taps."""
    return float(1 - kernel[1:-1, 1:-1].sum())
