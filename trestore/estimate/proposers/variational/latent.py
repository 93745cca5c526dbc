"""The sharp scene that a kernel implies, and how uncertain it is: the E step.

The scene's gradients are Gaussian with a variance that follows the scene itself, so strong edges
come out crisp and faint texture is dropped. With variances v, the posterior mean minimises
‖k * x − y‖² / σ² + Σ ‖Dx‖² / v. The same problem with noise for data and random targets for the
gradients gives a draw of the posterior's error.
"""

from __future__ import annotations

import numpy as np

from trestore.estimate.proposers.variational import loops
from trestore.estimate.proposers.variational.canvas import Canvas
from trestore.operators.transforms import forward, inverse, power

STEPS = 2  # of ADMM in each round, for the scene and for the draw of its error
TYPICAL = 0.1  # ADMM settles fastest for gradients of about this size
NEIGHBOURS = 0.1  # the share of a variance that comes from the 3 × 3 pixels around


class Iterate:
    """The state of ADMM on z = Dx, kept from one kernel to the next. z tends to `targets`, or 0."""

    def __init__(self, plane: np.ndarray, targets: np.ndarray | None = None) -> None:
        self.plane, self._dual = plane, np.zeros((2, *plane.shape), np.float32)
        self._targets = targets

    def split(self, keep: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """Step z and its dual; return what they ask of DᵀDx."""
        return loops.split(self.plane, self._dual, keep, spread, self._targets)


class Latent:
    """The scene behind a canvas, starting from a kernel and σ. Gradients below `faint` are flat.

    After each update, `blur` and `spectrum` are the half spectra of kernel and scene, and `error`
    the power spectrum of one draw of the scene's error. `edges` is the scene's |Dx|², `misfit` what
    it leaves of the picture, and `squares` the square of that where the picture is known.
    """

    l1_weight = 1.0  # on stray light in the kernel, as a multiple of the stage's
    residual_scale = 1.0  # multiplies the stage's `details`, the σ allowed to the residual
    error_inflation = 2.5  # a few steps of ADMM draw too small an error; compression adds to it

    def __init__(self, canvas: Canvas, kernel: np.ndarray, sigma: float, faint: float) -> None:
        self._canvas, self._faint, self._data = canvas, faint, canvas.pixels.copy()
        draws = np.random.default_rng(0).random((3, *canvas.shape), np.float32)
        draws -= 0.5
        draws *= 12**0.5  # only their variance matters
        self._noise, self.blur = forward(draws[0]), canvas.transfer(kernel)
        wiener, penalty = np.zeros_like(self.blur), (sigma / TYPICAL) ** 2
        loops.blend(wiener, forward(canvas.pixels), 1.0, self.blur, canvas.laplacian, penalty)
        self._scene = Iterate(inverse(wiener))
        self._error = Iterate(np.zeros_like(canvas.pixels), draws[1:])
        self.edges = loops.edge_energy(self._scene.plane)
        self.update(kernel, sigma)

    def update(self, kernel: np.ndarray, sigma: float) -> None:
        """Follow a new kernel, leaving `sigma` of the picture unexplained."""
        canvas, scene, error = self._canvas, self._scene, self._error
        self.blur, data = canvas.transfer(kernel), forward(self._data)
        shares = loops.shrinkage(self.edges, NEIGHBOURS, self._faint**2, TYPICAL**2)
        for _ in range(STEPS):
            scene.plane = inverse(self._blended(self._pull(scene, shares), data, 1.0, sigma))
        for step in range(STEPS):
            spectrum = self._blended(self._pull(error, shares), self._noise, sigma, sigma)
            if step == STEPS - 1:
                self.error = power(spectrum)
            error.plane = inverse(spectrum)
        self.edges = loops.edge_energy(scene.plane)
        # Unbounded, a scene would buy sparser edges with more contrast and a haze in the kernel.
        self.spectrum = forward(canvas.possible(scene.plane))
        blurred = inverse(np.multiply(self.blur, self.spectrum, out=data))
        self.squares = loops.compare(canvas.pixels, canvas.known, blurred, self._data)
        self.misfit = np.subtract(canvas.pixels, blurred, out=blurred)

    def _pull(self, iterate: Iterate, shares: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """What the prior asks of the plane, times its stiffness."""
        return iterate.split(*shares)

    def _stiffness(self) -> tuple[np.ndarray, float]:
        """The half spectrum with which the prior holds the plane, and its weight."""
        return self._canvas.laplacian, 1.0

    def _blended(self, pull: np.ndarray, data: np.ndarray, gain: float, sigma: float) -> np.ndarray:
        spectrum, (stiffness, weight) = forward(pull), self._stiffness()
        loops.blend(spectrum, data, gain, self.blur, stiffness, weight * (sigma / TYPICAL) ** 2)
        return spectrum
