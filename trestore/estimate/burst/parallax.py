"""The local flow that a frame's homography leaves: parallax, and atmospheric turbulence."""

import cv2
import numpy as np

from trestore.estimate.clips import motion
from trestore.estimate.clips.flow import find_flow, reduced, smoothed, warped

_WINDOW, _SHIFT = 14.0, 0.7  # pixels: of a local shift, and how large it may well be
_BETTER, _STRETCH = 4.0, 0.25  # the factor by which flow must lower the mismatch; its most strain


def parallax(reference: np.ndarray, moved: np.ndarray, blur: float) -> np.ndarray | None:
    """Optical flow, where it explains far more than a difference in blur of this σ could."""
    shape, step = reference.shape, max(blur, 1)
    reference, moved = (smoothed(reduced(plane, step), 1.0) for plane in (reference, moved))
    moved = np.where(np.isfinite(moved), moved, reference)
    before = smoothed(np.square(moved - reference), 3.0)
    floor = 2 * float(np.median(before)) + 1e-12
    flow = find_flow(reference, moved, 1)
    back = warped(moved, flow)
    after = smoothed(np.square(np.where(np.isnan(back), moved, back) - reference), 3.0)
    expected = floor + 0.05 * smoothed(motion.slope_energy(reference), 3.0)
    # A flow that stretches the scene can make it into anything, such as a passer-by.
    stretch = smoothed(motion.slope_energy(flow).sum(axis=2), 3.0)
    explained = (before > _BETTER * (after + expected)) & (after < _BETTER * expected)
    better = (explained & (stretch < _STRETCH**2)).astype(np.float32)
    if not better.any():
        return None
    share = (3 * smoothed(better, 4.0)).clip(0, 1)[..., None]
    return cv2.resize(share * flow * np.float32(step), shape[::-1])


def local_shifts(
    reference: np.ndarray, seen: np.ndarray, weights: np.ndarray, noise: float
) -> np.ndarray:
    """The small flow that lessens a frame's weighted difference from the reference (Lucas, Kanade).

    It is the posterior mean under this noise variance, so where there is no detail it is 0.
    """
    across, down = (smoothed(weights * slope, 1.0) for slope in motion.slopes(reference))
    difference = smoothed(weights * np.nan_to_num(seen - reference), 1.0)
    products = [across * across, across * down, down * down, across * difference, down * difference]
    aa, ad, dd, ar, dr = (smoothed(reduced(each, 4), _WINDOW / 4) for each in products)
    # Errors are correlated, so a window holds far fewer samples than pixels.
    prior = noise / (0.1 * 4 * np.pi * _WINDOW**2 * _SHIFT**2) + 0.03 * (aa + dd) + 1e-20
    aa, dd = aa + prior, dd + prior
    flow = (
        np.dstack([ad * dr - dd * ar, ad * ar - aa * dr]) / (aa * dd - ad * ad + 1e-37)[..., None]
    )
    return cv2.resize(flow.clip(-2, 2), reference.shape[::-1])
