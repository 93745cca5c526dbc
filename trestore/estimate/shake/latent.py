"""The sharp scene that a kernel implies, and how uncertain it is: the E step.

The scene's gradients are Gaussian with a variance that follows the scene itself, so strong edges
come out crisp and faint texture is dropped. With variances v, the posterior mean minimises
‖k * x − y‖² / σ² + Σ ‖Dx‖² / v. The same problem with noise for data and random targets for the
gradients gives a draw of the posterior's error.
"""

from __future__ import annotations

import numpy as np

from trestore.estimate.shake import loops
from trestore.estimate.shake.canvas import Canvas
from trestore.estimate.transforms import forward, inverse, power

STEPS = 2
TYPICAL = 0.1  # ADMM settles fastest for gradients of about this size
NEIGHBOURS = 0.1  # the share of a variance that comes from the 3 × 3 pixels around


class _Iterate:
    """The state of ADMM on z = Dx, kept from one kernel to the next."""

    def __init__(self, plane: np.ndarray) -> None:
        self.plane, self._dual = plane, np.zeros((2, *plane.shape), np.float32)

    def advance(
        self, from_data: np.ndarray, from_split: np.ndarray, keep: np.ndarray, pull: np.ndarray
    ) -> np.ndarray:
        """Take a few steps; return the power spectrum of x."""
        for step in range(STEPS):
            spectrum = forward(loops.split(self.plane, self._dual, keep, pull))
            spectrum *= from_split
            spectrum += from_data
            if step == STEPS - 1:
                energy = power(spectrum)
            self.plane = inverse(spectrum)
        return energy


class Latent:
    """The scene behind a canvas, starting from a kernel and σ. Gradients below `faint` are flat.

    After each update, `blur` and `spectrum` are the half spectra of kernel and scene, `blurred`
    the picture that they predict, and `error` the power spectrum of one draw of the scene's error.
    """

    def __init__(self, canvas: Canvas, kernel: np.ndarray, sigma: float, faint: float) -> None:
        self._canvas, self._faint, self._data = canvas, faint, canvas.pixels
        draws = np.random.default_rng(0).random((3, *canvas.shape), np.float32)
        draws = (draws - 0.5) * 12**0.5  # only their variance matters
        self._noise, self._targets, self._flat = forward(draws[0]), draws[1:], 0 * draws[1:]
        wiener, _ = self._filters(canvas.transfer(kernel), sigma)
        self._scene = _Iterate(inverse(wiener * forward(canvas.pixels)))
        self._error = _Iterate(np.zeros_like(canvas.pixels))
        self.update(kernel, sigma)

    @property
    def scene(self) -> np.ndarray:
        return self._scene.plane

    def update(self, kernel: np.ndarray, sigma: float) -> None:
        """Follow a new kernel, leaving `sigma` of the picture unexplained."""
        canvas, variance = self._canvas, np.empty_like(self.scene)
        self.blur = canvas.transfer(kernel)
        wiener, from_split = self._filters(self.blur, sigma)
        loops.variances(self.scene, NEIGHBOURS, self._faint**2, variance)
        keep = variance / (variance + TYPICAL**2)
        self._scene.advance(wiener * forward(self._data), from_split, keep, self._flat)
        pull = np.sqrt(variance) * (1 - keep) * self._targets
        self.error = self._error.advance(wiener * self._noise * sigma, from_split, keep, pull)
        # Unbounded, a scene would buy sparser edges with more contrast and a haze in the kernel.
        self.spectrum = forward(canvas.possible(self.scene))
        self.blurred = inverse(self.blur * self.spectrum)
        self._data = np.where(canvas.known, canvas.pixels, self.blurred)

    def _filters(self, blur: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
        """What x takes from the data and from the split gradients."""
        penalty = (sigma / TYPICAL) ** 2
        share = 1 / (power(blur) + penalty * self._canvas.laplacian)
        return blur.conj() * share, (penalty * share).astype(np.complex64)
