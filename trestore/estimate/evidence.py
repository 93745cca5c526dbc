"""How strongly a picture speaks for a blur: the one measure by which all candidates are ranked.

The evidence for a kernel is what knowing it saves in describing the picture, against knowing of no
blur: twice the log of the likelihood ratio, per frequency. It has three parts.

*Spectrum.* Each frequency is Gaussian with variance P = scene · |K|² + noise, and costs
log P + |Y|² / P (Whittle). A kernel gains by predicting the valleys of the spectrum, and loses
heavily where it claims to have removed what is still there. Scene and noise are fitted afresh for
each kernel, so only what no scene explains counts. A scene is near a power law, may favour some
directions, may hold parallel lines, and is as soft as a lens leaves it; it pays for straying from
that, though little for being flatter, as print is. A kernel pays likewise for its *leak*: how far
its valleys have to be filled in, as when it is only roughly right.

*Phase.* Undoing the kernel's phase changes no power, and so has no Jacobian. The right phase
gathers each edge into one place. Gradients whose variance varies from place to place cost the
mean log of that variance, and the evidence is how far it falls.

*Lights.* Small lights show the kernel itself, and their copies of it are its witnesses (`lights`).
They count only as far as the spectrum agrees, for white print has copies of its letters too.

Under a tone curve, both the kernel and its rival see the picture through that curve, so its
Jacobian cancels. A wrong curve fills the valleys, and the kernel saves less.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass, replace

import cv2
import numpy as np

from trestore.estimate import strength
from trestore.estimate.picture import View
from trestore.estimate.spectrum import cosine_taper
from trestore.estimate.whittle import FIDELITY, Whittle
from trestore.operators.regularisers import gradient, gradient_adjoint, penalty_symbol
from trestore.operators.transforms import about_origin, forward, inverse, power, transfer

TAPER = 0.1  # the share of a view's side that fades out, at each end
FAINT = 0.3  # of the mean energy; or what a rough kernel spills into flat parts would decide
PHASE = 2.5  # makes up for what that floor takes from the fall
EDGE = 1.0  # pixels; finer detail is as much the camera's work as the scene's, and is not gathered
BEYOND = 0.02  # of the phase's lead over the spectrum; enough to tell a trail from its half turn
CONFIRMED = 2.0  # the most that lights add, as a multiple of the spectrum's evidence


@dataclass(frozen=True)
class Verdict:
    """The parts of the evidence, and the kernel's leak."""

    spectrum: float
    phase: float = 0.0
    leak: float = 0.0
    lights: float = 0.0

    @classmethod
    def mean(cls, verdicts: Iterable[Verdict]) -> Verdict:
        """Of several tiles."""
        return cls(*np.mean(list(map(astuple, verdicts)), 0))

    @property
    def total(self) -> float:
        return self.spectrum + (self.lights + max(self.phase, 0) if self.lights else self.phase)

    def witnessed(self, share: float) -> Verdict:
        """With the say of lights. Their glare spoils the phase, which then cannot speak against."""
        return replace(self, lights=min(share, CONFIRMED * max(self.spectrum, 0)))


class Evidence:
    """Weighs kernels on one view, with the tone curve undone if `linear`.

    A kernel should be no wider than a quarter of the view. Evidence is per frequency, so that of
    several tiles is the mean of theirs. A true kernel earns 0.05 to 0.5, and one that learnt a
    sharp scene seldom 0.03.
    """

    def __init__(self, view: View, linear: bool = False, toe: float = 0.0) -> None:
        light = view.light(linear, toe)
        self._shape = shape = light.shape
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

    def __call__(self, kernel: np.ndarray) -> Verdict:
        if np.greater(kernel.shape, self._shape).any():
            return Verdict(-np.inf)
        kernel = kernel / kernel.sum()
        blur = transfer(kernel, self._shape)
        gain = power(blur)
        best = self.model.describe(_tapered(gain), self._envelope(kernel))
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
        return Verdict(saved, phase - (1 - BEYOND) * beyond, best.leak)

    def around(
        self, kernel: np.ndarray
    ) -> tuple[float, Callable[[np.ndarray], tuple[float, np.ndarray]]]:
        """The spectrum's evidence; and its cost and gradient for nearby kernels, on that scene."""
        gain = _tapered(power(transfer(kernel, self._shape)))
        best = self.model.describe(gain, self._envelope(kernel))
        rest = np.maximum(best.total - best.scene * gain, FIDELITY**2)

        def cost(other: np.ndarray) -> tuple[float, np.ndarray]:
            blur = transfer(other, self._shape)
            amount, slope = self.model.cost(best.scene * _tapered(power(blur)) + rest)
            slope = _tapered(best.scene * slope)
            slope[:, [0, -1]] *= 2  # the inverse counts every other column twice
            lags = inverse(slope * blur)
            return amount, lags[about_origin(other.shape)] * lags.size

        return self._unblurred - best.cost, cost

    def _envelope(self, kernel: np.ndarray) -> np.ndarray:
        """About |K|² without its valleys: the power of the change if the kernel grew."""
        offsets = np.indices(kernel.shape)
        offsets = offsets - np.sum(offsets * kernel, (1, 2), keepdims=True)
        down, across = (transfer(kernel * offset, self._shape) for offset in offsets)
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
