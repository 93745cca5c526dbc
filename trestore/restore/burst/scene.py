"""One scene under all the frames' kernels: min Σᵢ ‖√wᵢ (Aᵢ x − yᵢ)‖² / σᵢ², one frame at a time.

Given a first scene x₀, all that the frames say is in three sums: the gradient
Σ Aᵢᵀ wᵢ (yᵢ − Aᵢ x₀) / σᵢ², the gain G = Σ |Kᵢ|² / σᵢ² and the coverage W = Σ wᵢ / σᵢ². The Hessian
is about √G W √G. So at each frequency a frame counts by what its blur kept, and memory does not
grow with their number. The sums are those of one picture with the kernel √G and white noise (Zackay
and Ofek 2017). The weight w is 0 for samples that are clipped, or that x₀ does not explain.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import fft

from trestore.estimate.burst.blind import REACH, impulses
from trestore.estimate.burst.parallax import local_shifts, parallax
from trestore.estimate.burst.photometry import robust_weights
from trestore.estimate.burst.regression import Regression
from trestore.estimate.clips.flow import brightness, reduced, smoothed
from trestore.estimate.clips.motion import slope_energy
from trestore.lazy import lazy
from trestore.operators.boundaries import extended
from trestore.operators.grid import Grid, transfer_function
from trestore.operators.support import trimmed
from trestore.operators.varying import Field, Varying, tents
from trestore.restore.burst.frames import Exposure, enlarged, evened

_RINGS = 32
_MOST_NOISE = 30.0  # times the signal, in any ring
_LEAST_GAIN = 1e-3
_LEAST_COVERAGE = 0.03  # where the frames have less, x₀ stays
_LOST = 1.2  # times a clipped sample: a scene so bright is known from other frames
_ENOUGH = 0.1  # of the scene's edges
_FAINT = 0.002  # of its peak: the taps that are dropped from √G
_UNKNOWN_BLUR = 3.0  # the misfit, as in `robust_weights`, before a frame has a kernel


@dataclass(frozen=True)
class Sums:
    """The `gradient` on the scene's grid, and the kernels' `autocorrelation`, whose spectrum is G.

    They and the `coverage` are weighted by the frames' precisions, which add up to `precision`.
    `contrast` is the gradient's brightness with alternating signs, which has the same noise and no
    signal. `most` is the greatest gain that any one frame has, at each frequency.
    """

    gradient: np.ndarray
    autocorrelation: np.ndarray
    precision: float
    contrast: np.ndarray
    coverage: np.ndarray
    most: np.ndarray

    def __add__(self, other: Sums) -> Sums:
        return Sums(
            self.gradient + other.gradient,
            self.autocorrelation + other.autocorrelation,
            self.precision + other.precision,
            other.contrast - self.contrast,
            self.coverage + other.coverage,
            np.maximum(self.most, other.most),
        )


@dataclass(frozen=True)
class BlurredFrame:
    """A frame, and its kernels at the nodes, with one tap for each of the scene's `step` pixels.

    `leverage` is its share in the scene, by which its residual understates its noise.
    """

    exposure: Exposure
    kernels: np.ndarray
    leverage: float = 0.0


class Scene:
    """Channels × a grid that holds the still and a margin, in light if `linear`."""

    def __init__(self, values: np.ndarray, grid: Grid, step: int, linear: bool) -> None:
        self.values, self.grid, self.step, self.linear = values, grid, step, linear

    @classmethod
    def of(cls, picture: np.ndarray, step: int, linear: bool) -> Scene:
        grid = Grid(picture.shape[:2], np.ones((2 * step * (REACH + 1) + 1,) * 2), np.float32)
        return cls(extended(np.moveaxis(picture, 2, 0), grid, "open"), grid, step, linear)

    @property
    def picture(self) -> np.ndarray:
        return np.moveaxis(self.grid.crop(self.values), 0, 2)

    def predicted(self, fit: BlurredFrame) -> np.ndarray:
        """The brightness that a frame should have under its kernels."""
        return self._operator(fit.kernels).forward(self._plane)

    def fitted(self, exposure: Exposure) -> BlurredFrame:
        """A first exposure and first kernels, for a frame that has none."""
        exposure, seen = exposure.matched(self.picture, self.linear)
        seen = np.where(exposure.clipped(seen, self.linear), np.nan, seen)
        pair = brightness(seen), self.grid.crop(self._plane)
        own, other = (evened(x, self.linear)[..., None] for x in pair)
        weights, _ = robust_weights(own, other, _UNKNOWN_BLUR)
        return BlurredFrame(exposure, self._regressed(impulses(1)[None], weights, *pair))

    def refitted(self, fit: BlurredFrame) -> BlurredFrame:
        """With better local alignment and kernels."""
        exposure, linear, shape = fit.exposure, self.linear, self.grid.frame
        predicted = self.predicted(fit)
        reference, aligned = evened(predicted, linear), exposure.aligned(shape, linear)
        clipped = exposure.clipped(aligned, linear).any(axis=2)
        seen = evened(np.where(clipped, predicted, brightness(aligned)), linear)
        del aligned
        is_anchor = exposure.pose is None
        if not is_anchor and (flow := parallax(reference, seen, 2 * self.step)) is not None:
            exposure = exposure.shifted(flow)
            seen = evened(exposure.aligned(shape, linear, grey=True)[..., 0], linear)
        weights, noise = robust_weights(seen[..., None], reference[..., None])
        weights[clipped] = 0
        exposure = exposure.shifted(local_shifts(reference, seen, weights, noise))
        seen = exposure.aligned(shape, linear, grey=True)[..., 0]
        return BlurredFrame(
            exposure, self._regressed(fit.kernels, weights, seen, predicted), fit.leverage
        )

    def enlarged(self, scale: int) -> Scene:
        """On a finer grid, where a tap is a tent: about a pixel's area, behind a sharp lens."""
        if scale == 1:
            return self
        return Scene.of(enlarged(self.picture, scale), scale * self.step, self.linear)

    def observed(
        self, fit: BlurredFrame, trusted: np.ndarray | None = None, onto: Scene | None = None
    ) -> tuple[BlurredFrame, Sums]:
        """What a frame says about the scene, or `onto` its enlargement.

        `trusted` stands in for its robust weights.
        """
        operator, linear = self._operator(fit.kernels), self.linear
        predicted = np.moveaxis(operator.forward(self.values), 0, 2)
        exposure, seen = fit.exposure.matched(predicted, linear)
        # A clipped sample says only that the scene is no darker.
        censored = exposure.clipped(seen, linear) & (predicted > seen)
        lost = (censored & (predicted > _LOST * seen)).max(axis=2).view(np.uint8)
        seen[censored] = predicted[censored]
        if trusted is None:
            weights, noise = robust_weights(evened(seen, linear), evened(predicted, linear))
            noise /= max(1 - fit.leverage, 0.1)
        else:
            weights, noise = trusted, 1.0
        if lost.any():
            # Beside what it alone has lost, a frame's kernels and flow are guesses. And G holds
            # for the whole still, so a frame that keeps few of its edges must have little part.
            kept = 1 - cv2.dilate(lost, np.ones((8 * self.step + 1,) * 2))
            edges = slope_energy(evened(brightness(predicted), linear)) + 1e-20
            weights = weights * kept
            noise /= float(np.clip(np.average(kept, weights=edges) / _ENOUGH, 1e-3, 1)) ** 2
        weights, onto = (weights / np.float32(noise))[..., None] * ~censored, onto or self
        seen -= predicted
        if (scale := onto.step // self.step) > 1:
            operator = onto._operator(fit.kernels)
            predicted = np.moveaxis(operator.forward(onto.values), 0, 2)
            seen, density = exposure.sampled(predicted, scale, linear)
            weights = enlarged(weights, scale, cv2.INTER_LINEAR) * density * np.isfinite(seen)
        gradient = operator.adjoint(np.moveaxis(np.nan_to_num(seen, copy=False) * weights, 2, 0))
        size = (4 * onto.step * (REACH + 2),) * 2
        gain = (np.abs(fft.rfft2(operator.field.kernels, size)) ** 2).mean(axis=(0, 1))
        lags = fft.fftshift(fft.irfft2(gain))[1:, 1:]
        contrast = gradient.mean(axis=0) / np.float32(max(1 - fit.leverage, 0.1) ** 0.5)
        sums = Sums(gradient, lags / noise, 1 / noise, contrast, weights, gain)
        return replace(fit, exposure=exposure), sums

    def improved(self, sums: Sums) -> Scene:
        """The posterior mean, with the powers of scene and noise measured in rings of frequency."""
        grid, (spectra, gain) = self.grid, self._solution(sums)
        rings = (_RINGS / 8**0.5 * np.sqrt(grid.penalty())).astype(np.intp)
        noise = np.abs(grid.transform(sums.contrast / np.float32(sums.precision))) ** 2 / gain
        total = np.abs(spectra.mean(axis=0)) ** 2 * gain
        noise, total, mean = (np.bincount(rings.ravel(), x.ravel()) for x in (noise, total, gain))
        ratio = noise / (np.maximum(total - noise, noise / _MOST_NOISE) + 1e-30)
        prior = (ratio * mean / np.bincount(rings.ravel()).clip(1)).astype(np.float32)
        spectra *= gain / (gain + prior[rings])
        return Scene(grid.invert(spectra), grid, self.step, self.linear)

    def least_squares(self, sums: Sums) -> np.ndarray:
        """The picture that is rid of the frames' own blurs, and keeps its noise."""
        return np.moveaxis(self.grid.crop(self.grid.invert(self._solution(sums)[0])), 0, 2)

    def coadded(
        self, sums: Sums, anchor: BlurredFrame, scale: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The picture that says as much as all the frames, as the anchor saw it; its kernel."""
        grid, lags, reach = self.grid, sums.autocorrelation / sums.precision, self.step * REACH
        gain = fft.fft2(fft.ifftshift(lags)).real.clip(0)
        kernel = np.roll(fft.ifft2(np.sqrt(gain + 1e-4)).real, (reach, reach), (0, 1))
        kernel = kernel[: 2 * reach + 1, : 2 * reach + 1]
        kernel = np.where(kernel > _FAINT * kernel.max(), kernel, 0)
        kernel = trimmed(kernel / kernel.sum())
        spectra = self._solution(sums)[0]
        spectra *= transfer_function(kernel, grid.shape, np.float32)
        flow, mode = -self._drift(anchor, scale), cv2.INTER_LANCZOS4 | cv2.WARP_RELATIVE_MAP
        planes = grid.crop(grid.invert(spectra))
        moved = [cv2.remap(p, flow, None, mode, None, cv2.BORDER_REPLICATE) for p in planes]  # type: ignore[call-overload]
        return anchor.exposure.gain * np.dstack(moved) + anchor.exposure.offset, kernel

    @lazy
    def _plane(self) -> np.ndarray:
        return self.values.mean(axis=0)

    @lazy
    def _regression(self) -> Regression:
        return Regression(reduced(self.grid.crop(self._plane), self.step))

    def _regressed(
        self, kernels: np.ndarray, weights: np.ndarray, seen: np.ndarray, predicted: np.ndarray
    ) -> np.ndarray:
        residual = reduced(weights * np.nan_to_num(seen - predicted), self.step)
        return self._regression.fitted(kernels, residual)

    def _solution(self, sums: Sums) -> tuple[np.ndarray, np.ndarray]:
        """The spectra after a Newton step for least squares, and the mean gain."""
        grid, lags = self.grid, sums.autocorrelation / sums.precision
        gain = transfer_function(lags, grid.shape, np.float32).real.clip(0) + _LEAST_GAIN
        root, coverage = np.sqrt(gain), sums.coverage / np.float32(sums.precision)
        # Where only the sharpest frame is left, the gain exceeds G, and the step would overshoot.
        spread = float((sums.most / (np.abs(fft.rfft2(lags, (len(lags) + 1,) * 2)) + 0.05)).max())
        near = smoothed(coverage, self.step * spread).reshape(coverage.shape)
        coverage = np.maximum(coverage, (max(spread / 1.5, 1) * near).clip(0, 1))
        inverse = coverage / np.maximum(coverage, _LEAST_COVERAGE) ** 2
        step = grid.invert(grid.transform(sums.gradient / np.float32(sums.precision)) / root)
        step *= extended(np.moveaxis(inverse, 2, 0), grid, "open")
        return grid.transform(self.values) + grid.transform(step) / root, gain

    def _drift(self, anchor: BlurredFrame, scale: int) -> np.ndarray:
        """The flow from the scene to the anchor. Kernels and scene can trade any shift."""
        shape, taps = self.grid.frame, self.step * np.arange(-REACH, REACH + 1, dtype=np.float32)
        centres = np.stack([anchor.kernels.sum(axis) @ taps for axis in (2, 3)])
        down, across = (
            tents(np.linspace(0, max(n - 1, 1), count), np.arange(n)).astype(np.float32)
            for n, count in zip(shape, centres.shape[1:], strict=True)
        )
        flow = np.dstack(down @ centres @ across.T)
        if (own := anchor.exposure.flow) is None:
            return flow
        # Its finer part is the air's doing, which the mean of all frames is rid of.
        return flow + scale * cv2.resize(smoothed(own, max(own.shape) / 12), shape[::-1])

    def _operator(self, kernels: np.ndarray) -> Varying:
        if self.step > 1:
            taps = np.arange(1 - self.step * (REACH + 1), self.step * (REACH + 1)) / self.step
            finer = tents(np.arange(-REACH - 1, REACH + 2), taps)[:, 1:-1] / self.step
            kernels = finer @ kernels @ finer.T
        return Varying(self.grid, Field.over(kernels, self.grid.frame))
