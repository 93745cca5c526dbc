"""A sparse-intensity prior, for ink on paper or lights in the dark (after Pan, Hu, Su, Yang 2014).

Gradients alone cannot tell a thin stroke from the faint copies that shake makes of it, and so keep
only the PSF's brightest part. Here the scene's departure m from its background is Gaussian too,
with a variance w that follows the scene, which adds Σ m² / w to the sum that `latent` minimises.
Strokes lie to one side of the background. Where that is itself busy, w is large and says nothing.
"""

from __future__ import annotations

import cv2
import numpy as np
from scipy import ndimage

from trestore.estimate.proposers.variational import loops
from trestore.estimate.proposers.variational.canvas import Canvas
from trestore.estimate.proposers.variational.latent import NEIGHBOURS, TYPICAL, Iterate, Latent

CELL, CELLS = 6, 9  # the background is judged from so many cells a side, each of so many pixels
BARE = 25  # the percentage of them that even on a full page hold next to no strokes
HEIGHT = 0.2  # ADMM settles fastest for strokes about this high
NARROW = 0.25  # of the variance that a stroke's own height suggests
EDGES = 0.5  # the weight that the gradients keep
_WEIGHT = (TYPICAL / HEIGHT) ** 2 / EDGES  # of the strokes against the gradients, in ADMM


class SparseIntensity(Latent):
    """Strokes lower than `faint` are part of the background."""

    l1_weight = 3.0  # or the kernel learns the shape of the strokes
    residual_scale = 0.6  # or the kernel absorbs the faint strokes that the scene leaves out
    error_inflation = 5.0  # keeps the kernel from collapsing to a delta

    def __init__(self, canvas: Canvas, kernel: np.ndarray, sigma: float, faint: float) -> None:
        departure = canvas.pixels - _nearby(canvas.pixels, 50)
        self._side = 1 if np.vdot(departure**2, departure) > 0 else -1
        self._ground = _nearby(canvas.pixels, BARE if self._side > 0 else 100 - BARE)
        self._floor = faint**2 + _nearby(np.abs(canvas.pixels - self._ground), 50) ** 2
        self._draw = np.random.default_rng(1).standard_normal(canvas.shape, np.float32)
        self._duals = np.zeros((2, *canvas.shape), np.float32)
        self._held = canvas.laplacian + np.float32(_WEIGHT)
        super().__init__(canvas, kernel, sigma, faint)

    def update(self, kernel: np.ndarray, sigma: float) -> None:
        energy = np.maximum(self._side * (self._scene.plane - self._ground), 0) ** 2
        energy += NEIGHBOURS * (cv2.blur(energy, (3, 3)) - energy)
        variance = NARROW * (energy + self._floor)
        self._keep = variance / (variance + HEIGHT**2)
        self._means = (1 - self._keep) * np.array([self._ground, np.sqrt(variance) * self._draw])
        super().update(kernel, sigma)

    def _pull(self, iterate: Iterate, shares: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        pull, which = super()._pull(iterate, shares), int(iterate is self._error)
        loops.hold(iterate.plane, self._duals[which], self._keep, self._means[which], _WEIGHT, pull)
        return pull

    def _stiffness(self) -> tuple[np.ndarray, float]:
        return self._held, EDGES


def _nearby(plane: np.ndarray, percentile: int) -> np.ndarray:
    rows, columns = plane.shape
    cells = cv2.resize(plane, (-(-columns // CELL), -(-rows // CELL)), interpolation=cv2.INTER_AREA)
    cells = ndimage.percentile_filter(cells, percentile, CELLS, mode="wrap")
    return cv2.resize(cv2.GaussianBlur(cells, (0, 0), 1), (columns, rows))
