"""The picture on which aligned frames agree, in which a thing that moves is whole or absent."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy import ndimage

from trestore.estimate.burst.photometry import agreement, blur_scale

_CLEAR = 0.6  # the share of the frames that makes a clear majority
_ANCHOR = 2.0  # another frame replaces the first if it has so many times fewer outliers


def median(pictures: Sequence[np.ndarray]) -> np.ndarray:
    """Of those that see each sample, or NaN. The first settles ties."""
    middle = np.empty_like(pictures[0])
    for top in range(0, len(middle), 64):
        band = np.array([picture[top : top + 64] for picture in pictures])
        ranked, seen = np.sort(band, axis=0), np.isfinite(band).sum(axis=0, keepdims=True)
        low, high = (np.take_along_axis(ranked, n // 2, 0)[0] for n in ((seen - 1).clip(0), seen))
        middle[top : top + 64] = np.fmax(low, np.fmin(band[0], high))
    return middle


def track_owners(middle: np.ndarray, pictures: Sequence[np.ndarray]) -> np.ndarray:
    """At each pixel the one picture that may show it, or −1 if all may.

    A thing that overlaps itself from frame to frame wins the median in parts, and would be torn.
    So its whole track goes to one frame.
    """
    outliers = np.array([agreement(picture, middle) < 0.5 for picture in pictures])
    absent = np.array([np.isnan(picture[..., 0]) for picture in pictures])
    present, scale = (~absent).sum(axis=0), blur_scale(middle.shape)
    contested = present - outliers.sum(axis=0) <= _CLEAR * present
    reach = np.ones((int(2 * scale) * 2 + 1,) * 2)
    tracks = ndimage.binary_fill_holes(cv2.dilate(outliers.max(axis=0).view(np.uint8), reach))
    labels, _ = ndimage.label(tracks)
    costs = np.array([np.bincount(labels.ravel(), x.ravel()) for x in outliers + 4 * absent])
    costs[0] /= _ANCHOR
    torn = np.bincount(labels.ravel(), (contested & tracks).ravel()) > reach.size
    return np.where(torn, costs.argmin(axis=0), -1).astype(np.int8)[labels]
