"""At each place the frame that is sharpest there, which the still must not fall short of.

Kernels cannot follow a focus that changes from one object to the next, as in a focus stack. There
the frames that are out of focus outvote the one that is sharp, and this puts it back.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from trestore.estimate.burst.photometry import agreement, finest_power, noise_of
from trestore.estimate.clips.flow import brightness, reduced, smoothed

_BAND, _WINDOW = (0.7, 2.0), 4.0  # the σ between which detail is measured, and over which
_NOISE = 0.15  # the detail that noise may well seem to have, in units of its variance
_POWER = 8  # of a frame's detail, which is its weight
_SHORT = 1.2, 1.6  # times the still's detail: where the frame begins to replace it, and has
_FAILED = 0.15, 0.25  # the same of the share so replaced: the kernels are then wrong everywhere


@dataclass(frozen=True)
class Sharpest:
    """Sums over frames: of their `weights`, and under those of their `picture` and its `detail`."""

    weights: np.ndarray
    picture: np.ndarray
    detail: np.ndarray

    @classmethod
    def of(
        cls, seen: np.ndarray, clipped: np.ndarray, predicted: np.ndarray, scene: np.ndarray
    ) -> Sharpest:
        """For one aligned frame. What is not the scene, however blurred, has no weight."""
        usable = np.isfinite(seen[..., 0]) & ~(clipped & (scene > seen)).any(axis=2)
        usable &= agreement(np.where(usable[..., None], seen, scene), scene) > 0.5
        filled = np.where(usable[..., None], seen, scene)
        # Faded out, since the seam where the frame ends would pass for detail.
        fade = (2 * smoothed(usable.astype(np.float32), 2 * _WINDOW) - 1).clip(0)
        plane = brightness(scene + fade[..., None] * (filled - scene))
        noise, usual = noise_of(brightness(seen)) ** 2, _detail(brightness(scene))
        local = np.maximum(smoothed(finest_power(plane), _WINDOW), noise)
        detail = np.maximum(_detail(plane) - _NOISE * local, 0)
        # Beside an edge there is no detail, but a frame that is out of focus has its halo there.
        near = detail + 0.2 * cv2.resize(smoothed(reduced(detail, _WINDOW), 6.0), plane.shape[::-1])
        ratio = (near / (usual + 0.01 * usual.mean() + 1e-20)).clip(0.01, 300)
        trust = usable * smoothed(usable.astype(np.float32), 2.0) ** 8
        weights = trust * ratio**_POWER / np.float32(noise)
        # Detail that its kernels predict is in the still already, or is the smear of an edge.
        detail *= detail > _SHORT[1] * _detail(predicted)
        return cls(weights, weights[..., None] * filled, weights * detail)

    def __add__(self, other: Sharpest) -> Sharpest:
        return Sharpest(
            self.weights + other.weights, self.picture + other.picture, self.detail + other.detail
        )

    def beyond(self, still: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The picture, and its share at each place: 1 where it has more detail than the still."""
        weights, own = self.weights + 1e-30, _detail(brightness(still))
        ratio = self.detail / weights / (own + 0.01 * own.mean() + 1e-20)
        share = smoothed(np.interp(ratio, _SHORT, (0, 1)).astype(np.float32), _WINDOW)
        share = 2 * share + np.float32(np.interp(share.mean(), _FAILED, (0, 1)))
        share = share.clip(0, 1) * (self.weights > 0)
        return self.picture / weights[..., None], share[..., None]


def _detail(plane: np.ndarray) -> np.ndarray:
    """The local power of fine detail, without that of single pixels, which may be hot."""
    plane = cv2.medianBlur(plane, 3)
    return smoothed(np.square(smoothed(plane, _BAND[0]) - smoothed(plane, _BAND[1])), _WINDOW)
