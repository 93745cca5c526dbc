"""Judge a kernel by the picture it restores."""

from __future__ import annotations

import math

import numpy as np

from trestore.estimate.shake import pyramid, strength
from trestore.estimate.shake.alternate import NOISE_FACTOR
from trestore.estimate.shake.canvas import Canvas
from trestore.estimate.shake.highlights import hide_highlights
from trestore.estimate.shake.latent import Latent
from trestore.operators.regularisers import gradient

DETAIL = 0.015
# Good kernels leave 0.6 to 0.8 of the spread and, even on text, overshoot by under a tenth of the
# picture's deviation and little more than double it. Those that learnt the scene go far beyond.
MOST_SPREAD, MOST_OVERSHOOT, MOST_CONTRAST = 0.82, 0.1, 3.0


def merit(plane: np.ndarray, kernel: np.ndarray) -> float:
    """How much crisper the kernel makes the edges; 0 if too little, or the result is absurd."""
    plane, hidden = hide_highlights(plane)
    gain = strength.gain(plane)
    canvas = pyramid.working_canvas(plane, hidden, gain, max(kernel.shape))
    judged = np.logical_and(*canvas.trusted)
    if not judged.any():
        return 0.0
    noise = strength.noise(plane, strength.white_noise(plane), max(kernel.shape))
    sigma = math.hypot(DETAIL, NOISE_FACTOR * gain * noise)
    before, after = (_restore(canvas, k, sigma) for k in (np.ones((1, 1), np.float32), kernel))
    overshoot = np.sqrt(np.mean((after - canvas.possible(after))[judged] ** 2))
    deviation = after[judged].std()
    if overshoot >= MOST_OVERSHOOT * deviation or deviation >= MOST_CONTRAST * before[judged].std():
        return 0.0
    return max(0.0, MOST_SPREAD * _spread(before, judged) - _spread(after, judged))


def _restore(canvas: Canvas, kernel: np.ndarray, sigma: float) -> np.ndarray:
    latent = Latent(canvas, kernel, sigma, pyramid.BOLD.fine.faint_slope)
    for _ in range(4):
        latent.update(kernel, sigma)
    return latent.scene


def _spread(scene: np.ndarray, judged: np.ndarray) -> float:
    """‖Dx‖₁ / ‖Dx‖₂: blur and ringing both raise it, and contrast leaves it alone."""
    slopes = np.hypot(*gradient(scene))[judged]
    return float(slopes.mean() / max(np.sqrt(np.mean(slopes**2)), 1e-12))
