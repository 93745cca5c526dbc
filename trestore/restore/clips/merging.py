"""Restored neighbours, aligned and averaged in, frequency by frequency and where they agree.

A frame that was blurred by H and restored knows the scene with a precision of |H|² + λ|D|², where
the second term is the prior's. So a neighbour counts most at the frequencies that this frame lost
and it kept (Delbracio and Sapiro 2015); under one blur for all, the mean is against noise.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from trestore.estimate.clips.flow import brightness, find_flow, reduced, smoothed, warped
from trestore.restore.clips.recipe import Recipe
from trestore.restore.clips.responses import gain, gradient, padded

_PRIOR = 0.002  # λ
_MISALIGNED = 3.5  # the variance that alignment adds to a neighbour, over that of the noise
# A neighbour counts half where it differs by this many expected variances. Frames with streaks of
# their own also differ by the errors of those.
_RAW, _ALIKE, _STREAKED = 2.0, 2.0, 40.0
_GRAIN, _SHAPES = 0.7, 2.5  # the σ that damps noise, and beyond which a frame needs no help
_MOST = 0.7
# Cross-validation: its σ at half the size, and the shortfalls at which none and all are undone.
_NEAR, _SLACK, _ALL = 2.5, 0.15, 0.9


@dataclass(frozen=True)
class Single:
    """A frame on its own. Pixels that were `left_out` neither give nor take."""

    image: np.ndarray
    recipe: Recipe
    left_out: np.ndarray | None = None


def merge(
    frame: Single, recorded: np.ndarray, neighbours: Sequence[Single], step: int
) -> np.ndarray:
    """The frame with its neighbours' help. The flow is found on frames reduced by `step`."""
    image, plan = frame.image, frame.recipe.plan
    if not neighbours or frame.recipe.unchanged:
        return image
    guide = brightness(image)
    differences = [_difference(frame, guide, other, step) for other in neighbours]
    if frame.recipe.own:
        excess = _unconfirmed(image - recorded, differences)
        image, differences = image - excess, [each + excess for each in differences]
    own, *others = (each.recipe.blur.kernel for each in (frame, *neighbours))
    result = image + _correction(differences, own, others, plan.noise_std * plan.encoding.unit)
    return result if frame.left_out is None else np.where(frame.left_out[..., None], image, result)


def denoise(frame: Single, neighbours: Sequence[Single], step: int) -> np.ndarray:
    """A frame that is still blurred, with its fine detail averaged over neighbours of that blur."""
    image, plan = frame.image, frame.recipe.plan
    expected = 2 * (plan.noise_std * plan.encoding.unit) ** 2 / (4 * np.pi * _GRAIN**2)
    guide, total, count = brightness(image), np.zeros_like(image), np.ones_like(image[..., :1])
    for other in neighbours:
        difference = np.nan_to_num(_difference(frame, guide, other, step), copy=False)
        squares = (np.atleast_3d(smoothed(difference, _GRAIN)) ** 2).mean(axis=2)
        weights = _weights(squares, _RAW * expected, 3.0)[..., None]
        total += weights * difference
        count += weights
    total /= count
    return image + total - np.atleast_3d(smoothed(total, _SHAPES))


def _difference(frame: Single, guide: np.ndarray, other: Single, step: int) -> np.ndarray:
    """The aligned neighbour less the frame; NaN where either has nothing to say."""
    image = other.image
    flow = find_flow(guide, brightness(image), step)
    if other.left_out is not None:
        image = np.where(other.left_out[..., None], np.float32(np.nan), image)
    difference = warped(image, flow)
    difference -= frame.image
    if frame.left_out is not None:
        difference[frame.left_out] = np.nan
    return difference


def _unconfirmed(change: np.ndarray, differences: Sequence[np.ndarray]) -> np.ndarray:
    """The part of a restoration's change that no neighbour bears out.

    Rings from a wrong streak are the frame's own, so this is cross-validation: locally, a
    neighbour less the recorded frame is regressed on the change.
    """

    def local(products: np.ndarray) -> np.ndarray:
        return smoothed(np.nan_to_num(reduced(brightness(products), 2), copy=False), _NEAR)

    shortfall = np.minimum.reduce([-local(change * each) for each in differences])
    share = (shortfall / (local(change * change) + 1e-12) - _SLACK).clip(0) / (_ALL - _SLACK)
    return change * cv2.resize(np.minimum(share, 1), change.shape[1::-1])[..., None]


def _correction(
    differences: Sequence[np.ndarray], own: np.ndarray, kernels: Sequence[np.ndarray], noise: float
) -> np.ndarray:
    """Σ precision · agreement · difference, over the sum of the precisions."""
    rows, columns = differences[0].shape[:2]
    shape = padded((rows, columns))
    sums: dict[bytes, tuple[np.ndarray, np.ndarray, float]] = {}  # one transform for each kernel
    for difference, kernel in zip(differences, kernels, strict=True):
        difference = np.array(difference, order="C")
        cv2.patchNaNs(difference, 0)
        weights = _agreement(difference, own, kernel, noise, shape)
        difference *= weights[..., None]
        _, total, share = sums.get(kernel.tobytes(), (kernel, None, 0.0))
        difference = difference if total is None else np.add(total, difference, out=total)
        sums[kernel.tobytes()] = kernel, difference, share + float(weights[::4, ::4].mean())
    above, below = 0, _precision(own, shape)
    for kernel, total, share in sums.values():
        precision = 1 / (1 / _precision(kernel, shape) + _MISALIGNED)
        above = above + precision * fft.rfft2(np.moveaxis(total, 2, 0), shape)
        below = below + share * precision
    return np.moveaxis(fft.irfft2(above / below, shape)[:, :rows, :columns], 0, 2)


def _agreement(
    difference: np.ndarray,
    own: np.ndarray,
    kernel: np.ndarray,
    noise: float,
    shape: tuple[int, ...],
) -> np.ndarray:
    """A weight for each pixel, from the frequencies that both frames saw, at half the size."""
    half = shape[0] // 2, shape[1] // 2
    small = np.moveaxis(np.atleast_3d(cv2.pyrDown(difference)), 2, 0)
    gains, prior = [gain(each, half, 2) for each in (own, kernel)], gradient(half, 2)
    both = np.sqrt(gains[0] * gains[1])
    seen = fft.irfft2(fft.rfft2(small, half) * both, half)[:, : small.shape[1], : small.shape[2]]
    variance = sum(1 / (each + _PRIOR * prior) for each in gains) + _MISALIGNED
    # Reducing passes a quarter of the frequencies, and damps them as a Gaussian of σ = 1 would.
    expected = noise**2 * float(np.mean(both**2 * variance * np.exp(-prior))) / 4
    tolerance = expected * (_ALIKE if np.array_equal(own, kernel) else _STREAKED)
    return cv2.resize(_weights((seen * seen).mean(axis=0), tolerance, 1.5), difference.shape[1::-1])


def _weights(squares: np.ndarray, tolerance: float, reach: float) -> np.ndarray:
    excess = smoothed(squares, reach) / np.float32(tolerance + 1e-12)
    return _MOST / (1 + excess * excess)


def _precision(kernel: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return gain(kernel, shape, 1) + _PRIOR * gradient(shape, 1)
