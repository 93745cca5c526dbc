"""Expectation-maximisation of the kernel at one size of the picture."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trestore.estimate.shake import taps
from trestore.estimate.shake.canvas import Canvas
from trestore.estimate.shake.fit import normal_equations, solve_kernel
from trestore.estimate.shake.latent import Latent

NOISE_FACTOR = 1.1  # noise taken for detail speckles the kernel, so err high


@dataclass(frozen=True)
class Stage:
    """A run of rounds. Brightness is in the canvas's units."""

    rounds: int
    details: tuple[float, float]  # what the scene may leave unexplained, first and last
    faint_slope: float
    smoothness: float
    sparsity: float
    ridge: float
    faint_taps: tuple[float, float]  # pruned while trails may grow, and in the last quarter
    momentum: float
    thinnest: float = 0.2  # pixels²: the least variance across a trail that it can vouch for


def alternate(
    canvas: Canvas, kernel: np.ndarray, stage: Stage, noise: float, scene: type[Latent]
) -> np.ndarray:
    """Fit scene and kernel in turn, with momentum because each step alone is short."""
    sigmas = [
        math.hypot(d, NOISE_FACTOR * noise) for d in np.geomspace(*stage.details, stage.rounds)
    ]
    latent = scene(canvas, kernel, sigmas[0], stage.faint_slope)
    ahead = kernel
    for done, sigma in enumerate(sigmas):
        latent.update(ahead, sigma)
        equations = normal_equations(canvas, latent, len(kernel), stage.smoothness * sigma**2)
        fitted = solve_kernel(*equations, ahead, scene.toll * stage.sparsity, stage.ridge)
        previous = kernel
        kernel = taps.prune(fitted, stage.faint_taps[done >= 0.75 * stage.rounds])
        ahead = (kernel + stage.momentum * (kernel - previous)).clip(0)
        ahead /= ahead.sum()
    return kernel
