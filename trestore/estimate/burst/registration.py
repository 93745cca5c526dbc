"""Where a frame lies on the first one: one motion for the whole, and a flow where that fails."""

import cv2
import numpy as np
from scipy import fft

from trestore.estimate.clips import cuts, motion
from trestore.estimate.clips.flow import find_flow, reduced, smoothed, warped

_SIDE = 300  # about the longer side at which frames are registered
_BAND = 2.0, 10.0  # the σ between which detail is compared there
_NOISE = 0.01  # the variance of that detail's errors, as a share of its own
_LEAST_OVERLAP = 0.2
_WINDOW, _SHIFT = 14.0, 0.7  # pixels: of a local shift, and how large it may well be
_BETTER, _STRETCH = 4.0, 0.25  # the factor by which flow must lower the mismatch; its most strain


class Anchor:
    """The plane to which others are registered."""

    def __init__(self, plane: np.ndarray) -> None:
        self.shape, self._step = plane.shape, max(round(max(plane.shape) / _SIDE), 1)
        self._small = self._reduced(plane)
        self._detail = _detail(self._small)

    def registered(self, plane: np.ndarray) -> tuple[np.ndarray, float]:
        """The motion to a plane of any size, and how unlike the two then are, from 0 to about 1."""
        small, own = self._reduced(plane), self._detail
        detail = _detail(small)
        shift = motion.translation(*_shift(own, detail))
        moved = np.nan_to_num(warped(detail, motion.flow_of(shift, own.shape)))
        starts = shift, shift + motion.dominant(own, moved)
        fits = [motion.refined(start, own, detail, _NOISE, steps=8) for start in starts]
        best = min(
            fits, key=lambda fit: _misfit(own, warped(detail, motion.flow_of(fit, own.shape)))
        )
        moved = warped(small, motion.flow_of(best, own.shape))
        seen = np.isfinite(moved)
        if seen.mean() < _LEAST_OVERLAP:
            return self._step * best, 1.0
        left, top, width, height = cv2.boundingRect(seen.view(np.uint8))
        box = np.s_[top : top + height, left : left + width]
        pair = (np.where(seen, x, x[seen].mean())[box] for x in (self._small, moved))
        unlike = cuts.change(*(cuts.thumbnail(x, float(np.ptp(x)) or 1.0) for x in pair))
        return self._step * best, unlike

    def _reduced(self, plane: np.ndarray) -> np.ndarray:
        rows, columns = (n // self._step * self._step or n for n in plane.shape)
        return reduced(plane[:rows, :columns], self._step)


def parallax(reference: np.ndarray, moved: np.ndarray, blur: float) -> np.ndarray | None:
    """Optical flow, where it explains far more than a difference in blur of this σ could."""
    shape, step = reference.shape, max(blur, 1)
    reference, moved = (smoothed(reduced(plane, step), 1.0) for plane in (reference, moved))
    moved = np.where(np.isfinite(moved), moved, reference)
    before = smoothed(np.square(moved - reference), 3.0)
    floor = 2 * float(np.median(before)) + 1e-12
    flow = find_flow(reference, moved, 1)
    after = smoothed(np.square(np.nan_to_num(warped(moved, flow) - reference)), 3.0)
    expected = floor + 0.05 * smoothed(motion.slope_energy(reference), 3.0)
    # A flow that stretches the scene can make it into anything, such as a passer-by.
    stretch = smoothed(motion.slope_energy(flow).sum(axis=2), 3.0)
    explained = (before > _BETTER * (after + expected)) & (after < _BETTER * expected)
    better = (explained & (stretch < _STRETCH**2)).astype(np.float32)
    if not better.any():
        return None
    share = (3 * smoothed(better, 4.0)).clip(0, 1)[..., None]
    return cv2.resize(share * flow * np.float32(step), shape[::-1])


def local_shifts(reference: np.ndarray, difference: np.ndarray, noise: float) -> np.ndarray:
    """The small flow that lessens a frame's `difference` from the reference (Lucas and Kanade).

    It is the posterior mean under this noise variance, so where there is no detail it is 0.
    """
    across, down = motion.slopes(smoothed(reference, 1.0))
    difference = smoothed(difference, 1.0)
    products = [across * across, across * down, down * down, across * difference, down * difference]
    aa, ad, dd, ar, dr = (smoothed(reduced(each, 4), _WINDOW / 4) for each in products)
    # Errors are correlated, so a window holds far fewer samples than pixels.
    prior = noise / (0.1 * 4 * np.pi * _WINDOW**2 * _SHIFT**2) + 0.03 * (aa + dd) + 1e-20
    aa, dd = aa + prior, dd + prior
    flow = (
        np.dstack([ad * dr - dd * ar, ad * ar - aa * dr]) / (aa * dd - ad * ad + 1e-37)[..., None]
    )
    return cv2.resize(flow.clip(-2, 2), reference.shape[::-1])


def _detail(plane: np.ndarray) -> np.ndarray:
    band = smoothed(plane, _BAND[0]) - smoothed(plane, _BAND[1])
    return band / (band.std() + np.float32(1e-6))


def _shift(first: np.ndarray, second: np.ndarray) -> tuple[int, int]:
    """(across, down) at the peak of the cross-correlation."""
    shape = [fft.next_fast_len(a + b, True) for a, b in zip(first.shape, second.shape, strict=True)]
    # A bright intruder would outweigh the scene.
    own, other = (fft.rfft2(np.tanh(plane / 2), shape) for plane in (first, second))
    peak = np.unravel_index(fft.irfft2(other * own.conj(), shape).argmax(), shape)
    down, across = (p - n * (p > m) for p, n, m in zip(peak, shape, second.shape, strict=True))
    return int(across), int(down)


def _misfit(first: np.ndarray, moved: np.ndarray) -> float:
    return float(np.log1p(np.square(np.nan_to_num(moved) - first) / (10 * _NOISE)).mean())
