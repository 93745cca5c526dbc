"""Expectation-maximisation of the kernel at one size of the picture."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trestore.estimate import taps
from trestore.estimate.proposers.variational.canvas import Canvas
from trestore.estimate.proposers.variational.fit import normal_equations, solve_kernel
from trestore.estimate.proposers.variational.latent import Latent

NOISE_FACTOR = 1.1  # noise taken for detail speckles the kernel, so err high


@dataclass(frozen=True)
class Stage:
    """A run of rounds on about `side`² pixels. Brightness is in the canvas's units."""

    side: int
    rounds: int
    details: tuple[float, float]  # what the scene may leave unexplained, first and last
    faint_slope: float
    smoothness: float
    sparsity: float
    ridge: float
    faint_taps: tuple[float, float]  # pruned while paths may grow, and in the last quarter
    momentum: float
    thinnest: float = 0.2  # pixels²: the least variance across a path that it can resolve


def unexplained(details: tuple[float, float], rounds: int, noise: float) -> list[float]:
    """The σ that the scene may leave in each round."""
    return [math.hypot(detail, NOISE_FACTOR * noise) for detail in np.geomspace(*details, rounds)]


class Alternation:
    """Scene and kernel, fitted in turn, with momentum because each step alone is short."""

    def __init__(
        self, canvas: Canvas, kernel: np.ndarray, stage: Stage, noise: float, scene: type[Latent]
    ) -> None:
        self._canvas, self._stage = canvas, stage
        first, last = (scene.residual_scale * detail for detail in stage.details)
        self._sigmas = unexplained((first, last), stage.rounds, noise)
        self._latent = scene(canvas, kernel, self._sigmas[0], stage.faint_slope)
        self.kernel = self._ahead = kernel
        self._done = 0

    def expect(self) -> tuple[np.ndarray, np.ndarray]:
        """Fit the scene, and return its normal equations for the kernel."""
        sigma = self._sigmas[self._done]
        self._latent.update(self._ahead, sigma)
        smoothness = self._stage.smoothness * sigma**2
        return normal_equations(self._canvas, self._latent, len(self.kernel), smoothness)

    def maximise(
        self, lags: np.ndarray, target: np.ndarray, support: np.ndarray | bool = True
    ) -> None:
        """Fit the kernel, within `support`. That ends the round."""
        stage, previous = self._stage, self.kernel
        l1_weight = self._latent.l1_weight * stage.sparsity
        fitted = solve_kernel(lags, target, self._ahead, l1_weight, stage.ridge) * support
        faint = stage.faint_taps[self._done >= 0.75 * stage.rounds]
        self.kernel = taps.prune(fitted if fitted.any() else previous, faint)
        self._ahead = (self.kernel + stage.momentum * (self.kernel - previous)).clip(0)
        self._ahead /= self._ahead.sum()
        self._done += 1


def alternate(
    canvas: Canvas, kernel: np.ndarray, stage: Stage, noise: float, scene: type[Latent]
) -> np.ndarray:
    fit = Alternation(canvas, kernel, stage, noise, scene)
    for _ in range(stage.rounds):
        fit.maximise(*fit.expect())
    return fit.kernel
