"""Follow the kernel from a thumbnail up to the picture's own size, then refine it there."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from PIL import Image

from trestore.estimate.shake import strength, taps
from trestore.estimate.shake.alternate import Stage, alternate
from trestore.estimate.shake.canvas import Canvas
from trestore.estimate.shake.highlights import hide_highlights
from trestore.estimate.shake.region import best_region

ZOOM = math.sqrt(2)
WORKING_SIDE = 600
STANDARD_SIDE = 256  # contrast is measured at each level's own size, but on no less than this
GROWTH, ROOM = 1.3, 10  # each window is this much larger than the kernel so far
PASSES = 4


@dataclass(frozen=True)
class Search:
    """It starts where the window has shrunk to `seed` pixels, or the picture to `thumbnail`."""

    seed: int
    thumbnail: int
    edge_variance: float  # pixels², of the edges of such a scene when it is sharp
    coarse: Stage
    fine: Stage


# Finds long and faint trails.
BOLD = Search(
    seed=5,
    thumbnail=36,
    edge_variance=0.35,
    coarse=Stage(
        rounds=8,
        details=(0.08, 0.04),
        faint_slope=0.015,
        smoothness=4e3,
        sparsity=0.004,
        faint_taps=(0.015, 0.06),
        momentum=0.5,
    ),
    fine=Stage(
        rounds=10,
        details=(0.04, 0.0075),
        faint_slope=0.005,
        smoothness=1.5e5,
        sparsity=0.0025,
        faint_taps=(0.005, 0.065),
        momentum=0.8,
    ),
)
# Is slower to take a pattern, such as lines of text or foliage, for a trail.
WARY = Search(
    seed=9,
    thumbnail=60,
    edge_variance=0.15,
    coarse=replace(
        BOLD.coarse, rounds=12, details=(0.05, 0.025), sparsity=0.015, faint_taps=(0.05, 0.15)
    ),
    fine=replace(BOLD.fine, details=(0.025, 0.0075), sparsity=0.006, faint_taps=(0.03, 0.12)),
)


def find_kernel(plane: np.ndarray, limit: int, search: Search) -> np.ndarray:
    """The plane's kernel, in a square window of at most `limit` pixels, which is odd."""
    plane, hidden = hide_highlights(plane)
    white = strength.white_noise(plane)
    reduction = min(limit / search.seed, min(plane.shape) / search.thumbnail)
    kernel = np.ones((1, 1), np.float32)
    for level in range(max(1, math.ceil(math.log(reduction, ZOOM))), -1, -1):
        scale, length = ZOOM**-level, ZOOM * taps.extent(kernel)
        window = max(3, math.ceil(min(GROWTH * length + ROOM, limit * scale)) | 1)
        small = _shrink(plane, scale)
        gain = strength.gain(_shrink(plane, min(1, max(scale, STANDARD_SIDE / min(plane.shape)))))
        noise = gain * strength.noise(small, scale * white, length)
        canvas = working_canvas(small, _shrink(hidden, scale) > 0.5, gain, window)
        kernel = alternate(canvas, taps.resample(kernel, ZOOM, window), search.coarse, noise)
    return _refine(canvas, kernel, search.fine, noise)


def salvage(plane: np.ndarray, hazy: np.ndarray) -> np.ndarray:
    """Refine afresh from the brightest part of a kernel: a haze often holds the true trail."""
    plane, hidden = hide_highlights(plane)
    gain = strength.gain(plane)
    canvas = working_canvas(plane, hidden, gain, len(hazy))
    noise = gain * strength.noise(plane, strength.white_noise(plane), taps.extent(taps.core(hazy)))
    kernel = alternate(canvas, taps.centre(taps.core(hazy)), WARY.coarse, noise)
    return _refine(canvas, kernel, WARY.fine, noise)


def working_canvas(plane: np.ndarray, hidden: np.ndarray, gain: float, window: int) -> Canvas:
    """As much of the plane as a kernel in this window needs."""
    _, place = best_region(plane, max(WORKING_SIDE, 4 * window))
    return Canvas(plane[place], hidden[place], gain, window)


def _refine(canvas: Canvas, kernel: np.ndarray, stage: Stage, noise: float) -> np.ndarray:
    """Admit ever fainter detail for as long as that thins the trail and keeps its outline.

    Compression and camera processing leave faint detail that was never blurred. Once it counts,
    it draws all the light to one point.
    """
    kernel = taps.without_strays(kernel)
    softness = max(2.5, taps.extent(kernel) / 10)
    for details in pairwise(np.geomspace(*stage.details, PASSES + 1)):
        finer = alternate(canvas, taps.centre(kernel), replace(stage, details=details), noise)
        finer = taps.without_strays(finer)
        area = taps.area(kernel, softness)
        if not 0.96 * area - softness**2 < taps.area(finer, softness) < 1.3 * area:
            break
        kernel = finer
    return kernel


def _shrink(plane: np.ndarray, scale: float) -> np.ndarray:
    size = round(plane.shape[1] * scale), round(plane.shape[0] * scale)
    picture = Image.fromarray(plane.astype(np.float32, copy=False))
    return np.asarray(picture.resize(size, Image.Resampling.BICUBIC))
