"""The sharp scene that a kernel implies, and how uncertain it is: the E step.

The scene's gradients are Gaussian with a variance that follows the scene itself, so strong edges
come out crisp and faint texture is dropped. With variances v, the posterior mean minimises
‖k * x − y‖² / σ² + Σ ‖Dx‖² / v. The same problem with noise for data and random targets for the
gradients gives a draw of the posterior's error.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from trestore.estimate.shake.canvas import Canvas, gradient, gradient_adjoint, power, transfer

STEPS = 3
SOFT = 0
BOOST = 1.5
NEIGHBOURS = 0.2  # the share of a variance that comes from the 3 × 3 pixels around


@dataclass
class _Iterate:
    """The state of ADMM on z = Dx, kept from one kernel to the next."""

    data: np.ndarray
    slopes: np.ndarray
    dual: np.ndarray

    def advance(
        self,
        canvas: Canvas,
        filters: tuple[np.ndarray, np.ndarray],
        keep: np.ndarray,
        pull: np.ndarray | float,
    ) -> np.ndarray:
        """Take a few steps; return the spectrum of x."""
        from_data = filters[0] * fft.rfft2(self.data)
        for _ in range(STEPS):
            self.dual += self.slopes
            split = self.dual * keep + pull
            self.dual -= split
            spectrum = from_data + filters[1] * fft.rfft2(gradient_adjoint(split - self.dual))
            self.plane = canvas.invert(spectrum)
            self.slopes = gradient(self.plane)
        return spectrum


class Latent:
    """Gradients of the scene and of one draw of its error, each 2 × rows × columns.

    Gradients below `faint` count as flat. ADMM settles fastest for those near `typical`.
    """

    def __init__(self, canvas: Canvas, faint: float, typical: float) -> None:
        self._canvas, self._faint, self._typical = canvas, faint, typical
        draws = np.random.default_rng(0).standard_normal((3, *canvas.shape), np.float32)
        self._noise, self._targets = draws[0] * canvas.known, draws[1:]
        zero = np.zeros_like(canvas.slopes)
        self._scene = _Iterate(canvas.pixels, zero, zero.copy())
        self._error = _Iterate(zero[0], zero, zero.copy())
        self._started = False

    @property
    def slopes(self) -> np.ndarray:
        return self._slopes

    @property
    def error(self) -> np.ndarray:
        return self._error.slopes

    def update(self, kernel: np.ndarray, sigma: float) -> None:
        """Follow a new kernel, leaving `sigma` of the picture unexplained."""
        canvas, scene, error = self._canvas, self._scene, self._error
        blur = transfer(kernel, canvas.shape)
        penalty = (sigma / self._typical) ** 2
        inverse = 1 / (power(blur) + penalty * canvas.laplacian)
        filters = blur.conj() * inverse, penalty * inverse
        if not self._started:
            scene.slopes = gradient(canvas.invert(filters[0] * fft.rfft2(scene.data)))
        for _ in range(1 if self._started else 3):
            variance = self._variance()
            keep = variance / (variance + self._typical**2)
            scene.data = canvas.complete(
                canvas.invert(blur * scene.advance(canvas, filters, keep, 0))
            )
            error.data = np.where(canvas.known, sigma * self._noise, error.data)
            pull = np.sqrt(variance) * (1 - keep) * self._targets
            error.data = canvas.invert(blur * error.advance(canvas, filters, keep, pull))
        self._started = True
        self.plane = scene.plane
        self._slopes = gradient(scene.plane.clip(0, canvas.ceiling))

    def _variance(self) -> np.ndarray:
        energy = (self._scene.slopes[0] ** 2 + self._scene.slopes[1] ** 2) / 2
        if BOOST:
            energy *= 1 + np.sqrt(energy) * BOOST
        around = ndimage.uniform_filter(energy, 3).clip(0)
        return (1 - NEIGHBOURS) * energy + NEIGHBOURS * around + self._faint**2
