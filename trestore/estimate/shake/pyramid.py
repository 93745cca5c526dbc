"""Follow the kernel from a thumbnail up to the picture's own size, then refine it there."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from PIL import Image

from trestore.estimate.shake import strength, taps
from trestore.estimate.shake.alternate import Stage, alternate
from trestore.estimate.shake.canvas import Canvas
from trestore.estimate.shake.region import best_region

ZOOM = math.sqrt(2)
SEED_WINDOW, THUMBNAIL = 5, 28  # the search starts where the window or the picture is this small
WORKING_SIDE = 600
GROWTH, ROOM = 1.3, 10  # each window is this much larger than the kernel so far

COARSE = Stage(8, (0.08, 0.04), 0.015, 4e3, 0.004, (0.015, 0.06), 0.5)
FINE = Stage(10, (0.04, 0.0075), 0.0075, 4e4, 0.001, (0.005, 0.05), 0.8)
PASSES = 4

# The first search finds faint trails. The second cannot mistake a pattern, such as lines of
# text, for one.
SEARCHES = (
    (COARSE, FINE),
    (
        replace(COARSE, details=(0.05, 0.025), sparsity=0.015, faint_taps=(0.05, 0.15)),
        replace(FINE, details=(0.025, 0.0075), sparsity=0.006, faint_taps=(0.03, 0.12)),
    ),
)


def find_kernel(plane: np.ndarray, limit: int, coarse: Stage, fine: Stage) -> np.ndarray:
    """The plane's kernel, in a square window of at most `limit` pixels, which is odd."""
    gain = strength.gain(plane)
    noise = gain * strength.white_noise(plane)
    reduction = min(limit / SEED_WINDOW, min(plane.shape) / THUMBNAIL)
    kernel = np.ones((1, 1), np.float32)
    for level in range(max(1, math.ceil(math.log(reduction, ZOOM))), -1, -1):
        scale = ZOOM**-level
        wanted = GROWTH * ZOOM * taps.extent(kernel) + ROOM
        window = max(3, math.ceil(min(wanted, limit * scale)) | 1)
        canvas = working_canvas(_shrink(plane, scale), gain, window)
        kernel = alternate(canvas, taps.resample(kernel, ZOOM, window), coarse, scale * noise)
    return _refine(canvas, taps.resample(kernel, 1, window), fine, noise)


def working_canvas(plane: np.ndarray, gain: float, window: int) -> Canvas:
    """As much of the plane as a kernel in this window needs."""
    _, place = best_region(plane, max(WORKING_SIDE, 4 * window))
    return Canvas(plane[place], gain, window)


def _refine(canvas: Canvas, kernel: np.ndarray, stage: Stage, noise: float) -> np.ndarray:
    """Admit ever fainter detail for as long as that thins the trail without shortening it.

    Compression and camera processing leave faint detail that was never blurred. Once it counts,
    it draws all the light to one point.
    """
    softness = max(2.5, taps.extent(kernel) / 10)
    for details in pairwise(np.geomspace(*stage.details, PASSES + 1)):
        finer = alternate(canvas, taps.centre(kernel), replace(stage, details=details), noise)
        if taps.area(finer, softness) < 0.96 * taps.area(kernel, softness) - softness**2:
            break
        kernel = finer
    return kernel


def _shrink(plane: np.ndarray, scale: float) -> np.ndarray:
    size = round(plane.shape[1] * scale), round(plane.shape[0] * scale)
    return np.asarray(Image.fromarray(plane).resize(size, Image.Resampling.BICUBIC))
