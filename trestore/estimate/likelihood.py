"""The log-likelihood ratio of a kernel against no blur, twice, and per frequency. It has two terms.

*Spectrum.* Each frequency is Gaussian with variance P = scene · |K|² + noise, and costs
log P + |Y|² / P (Whittle 1953). A kernel gains by predicting the valleys of the spectrum, and loses
heavily where it claims to have removed what is still there. Scene and noise are fitted afresh for
each kernel (`whittle`), so only what no scene explains counts. So is the *kernel error*: how far
the valleys have to be filled in, as when the kernel is only roughly right.

*Phase.* Undoing the kernel's phase changes no power, and so has no Jacobian. The right phase
gathers each edge into one place. Gradients whose variance varies from place to place cost the
mean log of that variance, and the term is how far that falls.

Under a tone curve, the kernel and no blur both see the picture through that curve, so its
Jacobian cancels. A wrong curve fills the valleys, and the kernel gains less.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass

import cv2
import numpy as np

from trestore.estimate import strength
from trestore.estimate.picture import View
from trestore.estimate.spectrum import cosine_taper
from trestore.estimate.whittle import FIDELITY, Whittle
from trestore.operators.regularisers import gradient, gradient_adjoint, penalty_symbol
from trestore.operators.transforms import about_origin, forward, inverse, power, transfer

WIDEST = 32  # pixels of a view; a wider kernel is better scored on a reduced picture
EXPLAINED = 0.12  # a likelihood at which no other kind of blur need be tried
CHANCE = 0.03  # and one that a kernel which has learnt a sharp scene seldom reaches
TAPER = 0.1  # the share of a view's side that fades out, at each end
FAINT = 0.3  # of the mean energy; or what a rough kernel spills into flat parts would decide
PHASE = 2.5  # makes up for what that floor takes from the fall
EDGE = 1.0  # pixels; finer detail is as much the camera's work as the scene's, and is not gathered
BEYOND = 0.02  # of the phase's lead over the spectrum; enough to tell a PSF from its half turn


@dataclass(frozen=True)
class Terms:
    """The two terms, and the kernel error that was fitted.

    If the fit were true, the picture would have the squared error `before`, and Wiener's filter
    would leave `after`.
    """

    spectrum: float
    phase: float = 0.0
    kernel_error: float = 0.0
    before: float = FIDELITY**2
    after: float = FIDELITY**2

    @classmethod
    def mean(cls, terms: Iterable[Terms]) -> Terms:
        """Of several tiles."""
        return cls(*np.mean(list(map(astuple, terms)), 0))

    @property
    def total(self) -> float:
        return self.spectrum + self.phase


class Likelihood:
    """Scores kernels on one view, with the tone curve undone if `linear`.

    A kernel should be no wider than a quarter of the view. A true one scores 0.05 to 0.5.
    """

    def __init__(self, view: View, linear: bool = False, toe: float = 0.0) -> None:
        light = view.light(linear, toe)
        self.shape = shape = light.shape
        self._laplacian = np.maximum(penalty_symbol("grad", shape), 1e-6).astype(np.float32)
        seen = np.outer(*(cosine_taper(n, TAPER).astype(np.float32) for n in shape))
        if view.hidden.any():
            seen *= 1 - cv2.GaussianBlur(view.hidden.astype(np.float32), (0, 0), 2)
        self._places = seen[::2, ::2] ** 4 / (np.sum(seen[::2, ::2] ** 4) + 1e-6)
        # Gradients are tapered and then summed again: their flatter spectrum leaks far less.
        seen *= strength.gain(view.plane) / (float(np.linalg.norm(seen)) + 1e-6)
        self._spectrum = forward(gradient_adjoint(seen * gradient(light))) / self._laplacian
        self.model = Whittle(power(self._spectrum), self._laplacian)
        squares = sum(frequency**2 for frequency in self.model.frequencies)
        self._resolved = np.exp(np.float32(-2 * (np.pi * EDGE) ** 2) * squares)
        flat = np.ones_like(self._laplacian)
        self._unblurred = self.model.describe(flat, 0 * flat).cost

    def __call__(self, kernel: np.ndarray) -> Terms:
        if np.greater(kernel.shape, self.shape).any():
            return Terms(-1.0)
        kernel = kernel / kernel.sum()
        blur = transfer(kernel, self.shape)
        gain = power(blur)
        passed = _tapered(gain)
        best = self.model.describe(passed, self._envelope(kernel))
        # The whitened scene, as far as it shows above the noise.
        wiener = np.sqrt(best.scene / self._laplacian) / best.total * self._resolved
        share = float(np.vdot(self.model.weights, best.scene * gain / best.total))
        shown = self._spectrum * wiener
        drowned = FIDELITY**2 * wiener**2 + FAINT * power(shown)
        floor = float(np.mean(gain * self._laplacian * drowned))
        before, after = (self._spread(shown * k, floor) for k in (np.sqrt(gain), blur.conj()))
        # The phase can only confirm. Alone, it would reward a kernel for gathering a scene's lines.
        saved, phase = self._unblurred - best.cost, PHASE * share * (before - after)
        beyond = max(phase - max(saved, 0), 0)
        scene = best.scene * (self.model.weights > 0)
        noise = np.maximum(best.total - best.scene * passed, FIDELITY**2)
        errors = scene * power(1 - blur) + noise, scene * noise / best.total + FIDELITY**2
        means = (float(error.mean()) for error in errors)
        return Terms(saved, phase - (1 - BEYOND) * beyond, best.kernel_error, *means)

    def spectrum(self, kernel: np.ndarray) -> float:
        """The first term alone, which is all that a symmetric kernel has."""
        if np.greater(kernel.shape, self.shape).any():
            return -1.0
        gain = _tapered(power(transfer(kernel, self.shape)))
        return self._unblurred - self.model.describe(gain, self._envelope(kernel)).cost

    def around(self, kernel: np.ndarray) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """The spectrum's cost and its gradient for nearby kernels, on this kernel's scene."""
        gain = _tapered(power(transfer(kernel, self.shape)))
        best = self.model.describe(gain, self._envelope(kernel))
        rest = np.maximum(best.total - best.scene * gain, FIDELITY**2)

        def cost(other: np.ndarray) -> tuple[float, np.ndarray]:
            blur = transfer(other, self.shape)
            amount, slope = self.model.cost(best.scene * _tapered(power(blur)) + rest)
            slope = _tapered(best.scene * slope)
            slope[:, [0, -1]] *= 2  # the inverse counts every other column twice
            lags = inverse(slope * blur)
            return amount, lags[about_origin(other.shape)] * lags.size

        return cost

    def _envelope(self, kernel: np.ndarray) -> np.ndarray:
        """About |K|² without its valleys: the power of the change if the kernel grew."""
        offsets = np.indices(kernel.shape)
        offsets = offsets - np.sum(offsets * kernel, (1, 2), keepdims=True)
        down, across = (transfer(kernel * offset, self.shape) for offset in offsets)
        rows, columns = self.model.frequencies
        return power(rows * down + columns * across) * np.float32(4 * np.pi**2)

    def _spread(self, spectrum: np.ndarray, floor: float) -> float:
        """The mean log of the local energy of the gradients."""
        down, across = gradient(inverse(spectrum))
        energy = cv2.GaussianBlur(down**2 + across**2, (5, 5), 1)[::2, ::2] * down.size
        return float(np.vdot(np.log(energy + floor + 1e-12), self._places))


def _tapered(gain: np.ndarray) -> np.ndarray:
    """The taper alone fills valleys that are only a frequency or two wide."""
    return cv2.GaussianBlur(gain, (3, 3), 0.6)
