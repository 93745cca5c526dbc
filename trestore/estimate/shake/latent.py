"""The sharp scene that a kernel implies, and how uncertain it is: the E step.

The scene's gradients are Gaussian with a variance that follows the scene itself, so strong edges
come out crisp and faint texture is dropped. With variances v, the posterior mean minimises
‖k * x − y‖² / σ² + Σ ‖Dx‖² / v. The same problem with noise for data and random targets for the
gradients gives a draw of the posterior's error.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from trestore.estimate.shake.canvas import Canvas, power
from trestore.operators.regularisers import gradient, gradient_adjoint

STEPS = 3
TYPICAL = 0.1  # ADMM settles fastest for gradients of about this size
NEIGHBOURS = 0.1  # the share of a variance that comes from the 3 × 3 pixels around


class _Iterate:
    """The state of ADMM on z = Dx, kept from one kernel to the next."""

    def __init__(self, data: np.ndarray, plane: np.ndarray) -> None:
        self.data, self.plane, self.slopes = data, plane, gradient(plane)
        self.dual = np.zeros_like(self.slopes)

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
    """The scene behind a canvas, and one draw of its error, starting from a kernel and σ.

    Gradients below `faint` count as flat.
    """

    def __init__(self, canvas: Canvas, kernel: np.ndarray, sigma: float, faint: float) -> None:
        self._canvas, self._faint = canvas, faint
        draws = np.random.default_rng(0).standard_normal((3, *canvas.shape), np.float32)
        self._noise, self._targets = draws[0], draws[1:]
        wiener, _ = self._filters(canvas.transfer(kernel), sigma)
        self._scene = _Iterate(canvas.pixels, canvas.invert(wiener * fft.rfft2(canvas.pixels)))
        self._error = _Iterate(*np.zeros_like(canvas.slopes))
        for _ in range(2):
            self.update(kernel, sigma)

    @property
    def scene(self) -> np.ndarray:
        return self._scene.plane

    @property
    def error_slopes(self) -> np.ndarray:
        return self._error.slopes

    def update(self, kernel: np.ndarray, sigma: float) -> None:
        """Follow a new kernel, leaving `sigma` of the picture unexplained."""
        canvas, scene, error = self._canvas, self._scene, self._error
        blur = canvas.transfer(kernel)
        filters, variance = self._filters(blur, sigma), self._variance()
        keep = variance / (variance + TYPICAL**2)
        # Both problems take their unknown pixels from their own last prediction.
        scene.data = np.where(canvas.known, canvas.pixels, scene.data)
        scene.data = canvas.invert(blur * scene.advance(canvas, filters, keep, 0))
        error.data = np.where(canvas.known, sigma * self._noise, error.data)
        pull = np.sqrt(variance) * (1 - keep) * self._targets
        error.data = canvas.invert(blur * error.advance(canvas, filters, keep, pull))

    def _filters(self, blur: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
        """What x takes from the data and from the split gradients."""
        penalty = (sigma / TYPICAL) ** 2
        inverse = 1 / (power(blur) + penalty * self._canvas.laplacian)
        return blur.conj() * inverse, penalty * inverse

    def _variance(self) -> np.ndarray:
        down, across = self._scene.slopes
        energy = (down**2 + across**2) / 2
        around = ndimage.uniform_filter(energy, 3).clip(0)
        return (1 - NEIGHBOURS) * energy + NEIGHBOURS * around + self._faint**2
