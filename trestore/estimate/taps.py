"""Cleaning, moving and measuring a kernel."""

from __future__ import annotations

from functools import partial

import cv2
import numpy as np
from scipy import ndimage

SPECK = 0.015  # an island with less than this share of the light is noise
STRAY = 0.12  # as is one with less than this, if it lies far from the rest
SOFTEST = 0.5  # pixels²: the most variance that the edges of a sharp scene have


def smooth(kernel: np.ndarray) -> np.ndarray:
    """The light around each tap, which tells a faint path from lone noise."""
    return cv2.GaussianBlur(kernel, (7, 7), 0.8, borderType=cv2.BORDER_CONSTANT)


def prune(kernel: np.ndarray, faint: float) -> np.ndarray:
    """Drop light below `faint` of the path's usual level, and specks; scale to sum 1."""
    kernel = kernel / kernel.sum()
    around = smooth(kernel)
    # One bright dwell point must not raise the bar for the rest of a long path.
    usual = min(float(np.vdot(kernel, around)), 0.3 / (radius(kernel) + 1))
    strong = around >= faint * usual
    return _keep_islands(kernel, strong, SPECK)


def without_strays(kernel: np.ndarray) -> np.ndarray:
    """Drop light that lies far from the path: a camera does not jump."""
    gap = max(5, round(radius(kernel))) | 1
    return _keep_islands(kernel, ndimage.maximum_filter(kernel > 0, gap), STRAY)


def pieces(kernel: np.ndarray) -> float:
    """The perplexity of the light's islands. A kernel that has learnt a pattern is scattered."""
    kernel = np.pad(kernel / kernel.sum(), 4)
    around = cv2.GaussianBlur(kernel, (0, 0), 1)
    labels = cv2.connectedComponents((around > 0.1 * np.vdot(around, kernel)).view(np.uint8))[1]
    light = np.bincount(labels.ravel(), kernel.clip(0).ravel())[1:] + 1e-12
    shares = light / light.sum()
    return float(np.exp(-shares @ np.log(shares)))


def _keep_islands(kernel: np.ndarray, land: np.ndarray, least: float) -> np.ndarray:
    labels = cv2.connectedComponents(land.view(np.uint8))[1].astype(np.intp)
    light = np.bincount(labels.ravel(), kernel.ravel())
    light[0] = 0
    kept = kernel * (light >= min(least, light.max()))[labels]
    return kept / kept.sum()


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
    """Move the centre of mass to the window's middle, by splines so as not to widen the path."""
    shift = np.array(kernel.shape) // 2 - ndimage.center_of_mass(kernel)
    moved = ndimage.shift(kernel, shift, mode="grid-constant").clip(0)
    moved *= ndimage.shift(kernel, shift, order=1, mode="grid-constant") > 0
    return moved / moved.sum()


def thin(kernel: np.ndarray, thinnest: float, softest: float = SOFTEST) -> np.ndarray:
    """Take out the scene's own softness by Richardson-Lucy steps.

    The search explains a picture by perfect steps, so its kernel includes the width that every
    real edge has. Removing that from the picture would over-sharpen it. The path keeps a
    variance of `thinnest` across it.
    """
    variance = np.clip(breadth(kernel) - thinnest, 0, softest)
    line = np.array([variance / 2, 1 - variance, variance / 2])
    soften = partial(ndimage.convolve, weights=np.outer(line, line), mode="constant")
    thinner = kernel
    for _ in range(20):
        thinner = thinner * soften(kernel / (soften(thinner) + 1e-12))
    thinner = thinner * (thinner > 1e-3 * thinner.max())
    return thinner / thinner.sum()


def trim(kernel: np.ndarray) -> np.ndarray:
    """The smallest window about the same middle that holds every tap."""
    top, left = (
        min(i.min(), n - 1 - i.max()) for i, n in zip(kernel.nonzero(), kernel.shape, strict=True)
    )
    return kernel[top : kernel.shape[0] - top, left : kernel.shape[1] - left]


def with_room(kernel: np.ndarray, room: int) -> np.ndarray:
    """The kernel centred in a square window, with so many empty pixels on each side."""
    tight = trim(centre(np.pad(kernel, max(kernel.shape) // 2)))
    side = max(tight.shape) + 2 * room
    return np.pad(tight, [((side - n) // 2,) * 2 for n in tight.shape]).astype(np.float32)


def cut(kernel: np.ndarray, side: int) -> np.ndarray:
    """The middle of a square kernel, at most `side` pixels across. Both are odd."""
    rim = max(len(kernel) - side, 0) // 2
    middle = kernel[rim : len(kernel) - rim, rim : len(kernel) - rim]
    return middle / middle.sum() if middle.any() else np.ones((1, 1), kernel.dtype)


def extent(kernel: np.ndarray) -> float:
    """The side of the square about the centre of mass that holds every tap."""
    return 2 * float(np.abs(_offsets(kernel)).max()) + 1


def radius(kernel: np.ndarray) -> float:
    """The light's mean distance from its centre of mass."""
    return float(np.average(np.hypot(*_offsets(kernel).T), weights=kernel[kernel > 0]))


def _offsets(kernel: np.ndarray) -> np.ndarray:
    places = np.argwhere(kernel > 0)
    return places - kernel[kernel > 0] @ places / kernel.sum()


def breadth(kernel: np.ndarray) -> float:
    """The variance v across a long path, which covers √(1 + 1 / v) as much when softened by 1."""
    return 1 / max((area(kernel, 1) / area(kernel)) ** 2 - 1, 1e-6)


def area(kernel: np.ndarray, softness: float = 0) -> float:
    """How many pixels share the light, seen through a Gaussian of width `softness`."""
    soft = ndimage.gaussian_filter(np.pad(kernel, round(4 * softness)), softness)
    return float(1 / np.vdot(soft, soft))
