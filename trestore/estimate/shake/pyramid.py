"""Alternate between scene and kernel, from a thumbnail up to the picture's own size."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

from trestore.estimate.shake import taps
from trestore.estimate.shake.canvas import Canvas
from trestore.estimate.shake.fit import fit_kernel
from trestore.estimate.shake.latent import Latent
from trestore.estimate.shake.region import WHITE, best_region

ZOOM = math.sqrt(2)
SEED_WINDOW = 5
WORKING_SIDE = 640
CONTRAST = 0.4
NOISE_FACTOR = 1.3
GROW = 1.3
ROOM = 10
THUMB = 28


@dataclass(frozen=True)
class Stage:
    """How one level is worked. Brightness is in units where the picture has CONTRAST."""

    rounds: int
    sigmas: tuple[float, float]  # unexplained detail, first and last: strong edges come first
    faint_slope: float
    typical_slope: float
    smoothness: float
    sparsity: float
    faint_taps: tuple[float, float]
    island: float
    momentum: float


COARSE = Stage(8, (0.05, 0.025), 0.015, 0.1, 4e3, 0.002, (0.01, 0.08), 0.02, 0.5)
FINE = Stage(20, (0.025, 0.0075), 0.0075, 0.1, 4e4, 0.001, (0.005, 0.08), 0.01, 0.8)


def contrast(plane: np.ndarray) -> float:
    """The typical height of the picture's edges, taken too coarsely for noise to matter."""
    smooth = ndimage.uniform_filter(plane, 5)
    return math.sqrt(sum(np.mean((p[12:] - p[:-12]) ** 2) for p in (smooth, smooth.T)))


def noise(plane: np.ndarray) -> float:
    """The deviation of white noise, from the quieter 80 % of fourth differences."""
    squares = np.sort(np.diff(np.diff(plane, 2, 0), 2, 1) ** 2, axis=None)
    return math.sqrt(squares[: int(0.8 * squares.size)].mean() / 0.4377) / 6


def find_kernel(plane: np.ndarray, limit: int) -> np.ndarray:
    """The plane's kernel, in an odd square window of at most `limit` pixels."""
    levels = max(1, math.ceil(math.log(min(limit / SEED_WINDOW, min(plane.shape) / THUMB), ZOOM)))
    gain, deviation = CONTRAST / contrast(plane), noise(plane)
    kernel = np.ones((1, 1), np.float32)
    for level in range(levels, -1, -1):
        scale = ZOOM**-level
        wanted = GROW * ZOOM * max(taps.trim(kernel).shape) + ROOM
        window = max(3, math.ceil(min(wanted, limit * scale)) | 1)
        kernel = taps.resample(kernel, ZOOM, window)
        small = _shrink(plane, scale)
        small = small[best_region(small, max(WORKING_SIDE, 4 * window))[1]]
        canvas = Canvas(small, small >= WHITE, window, gain)
        kernel = _alternate(canvas, kernel, COARSE, gain * scale * deviation)
    return _alternate(canvas, taps.resample(kernel, 1, window), FINE, gain * deviation)


def _alternate(canvas: Canvas, kernel: np.ndarray, stage: Stage, deviation: float) -> np.ndarray:
    """Expectation-maximisation, with momentum because its own steps are short."""
    latent = Latent(canvas, stage.faint_slope, stage.typical_slope)
    ahead = kernel
    details = np.geomspace(*stage.sigmas, stage.rounds).tolist()
    for done, detail in enumerate(details):
        faint = stage.faint_taps[done >= 0.75 * stage.rounds]
        sigma = math.hypot(detail, NOISE_FACTOR * deviation)
        latent.update(ahead, sigma)
        fitted = fit_kernel(canvas, latent, ahead, stage.smoothness * sigma**2, stage.sparsity)
        previous, kernel = kernel, taps.prune(fitted, faint, stage.island)
        ahead = (kernel + stage.momentum * (kernel - previous)).clip(0)
        ahead /= ahead.sum()
    return kernel


def _shrink(plane: np.ndarray, scale: float) -> np.ndarray:
    size = round(plane.shape[1] * scale), round(plane.shape[0] * scale)
    return np.asarray(Image.fromarray(plane).resize(size, Image.Resampling.BICUBIC))
