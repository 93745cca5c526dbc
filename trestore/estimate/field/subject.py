"""A subject that the camera followed: its edges are steeper than the background's trail allows.

Blur moves light and makes none. So in any direction, a blurred picture's slope is at most
white times half the kernel's total variation, which is least along the trail. Only lamps are
brighter than white, and they are left out.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from trestore.estimate.field.jury import local_kernels
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import reduced_kernel
from trestore.estimate.shake import taps
from trestore.operators.kernels import Blur
from trestore.operators.tone import camera_light

_RADIUS, _LONGEST, _WINDOW = 6, 1000, 64  # the trail, the picture and a window, once reduced
_STEEPEST = 0.998  # the quantile of a window's slopes
_THIN, _GROUND = 7, 0.3  # a lamp's trail: its greatest width, and the most light round it
_GLARE = 9  # pixels round a clipped light
_TOO_STEEP = 1.4  # noise takes a true trail a little past the bound
_ANGLES = np.linspace(0, np.pi, 24, endpoint=False)
_WAYS = np.stack([np.sin(_ANGLES), np.cos(_ANGLES)], 1).astype(np.float32)


def has_followed_subject(blur: Blur, picture: Picture) -> bool:
    """Whether part of the picture cannot have had this blur."""
    return _steepness(blur, picture) > _TOO_STEEP


def _steepness(blur: Blur, picture: Picture) -> float:
    """As a multiple of the bound, the most that four adjacent windows reach; or 0 if too little."""
    scale = min(1, _RADIUS / (taps.radius(blur.kernel) or 1), _LONGEST / max(picture.shape))
    view = picture.view(scale, max(picture.shape))
    if min(view.plane.shape) < 2 * _WINDOW:
        return 0.0
    light = camera_light(view.plane, blur.toe) if blur.linear else view.plane
    lamps = ndimage.maximum_filter(view.hidden | (view.plane > 0.97 * picture.ceiling), _GLARE)
    lamps |= ndimage.maximum_filter(ndimage.grey_opening(light, _THIN) < _GROUND * light, 3)
    slopes = _slopes(light) * ~lamps
    whole = [blur.kernel] if blur.grid is None else list(np.concatenate(blur.grid))
    nodes = [reduced_kernel(kernel, scale) for kernel in whole]
    if np.hypot(*slopes).max() < _TOO_STEEP * _gentlest(nodes)[1].min():
        return 0.0
    windows = sliding_window_view(slopes, (_WINDOW, _WINDOW), axis=(1, 2))
    windows = windows[:, :: _WINDOW // 2, :: _WINDOW // 2]
    counts = windows.shape[1:3]
    centres = (np.indices(counts).reshape(2, -1).T + 1) * _WINDOW / 2 / scale
    places = (2 * centres - picture.shape) / np.hypot(*picture.shape)
    kernels = nodes if blur.grid is None else local_kernels(blur, picture.shape, places, scale)
    ways, bounds = _gentlest(kernels)
    along = np.einsum("kd,dkp->kp", ways, windows.reshape(2, len(places), -1))
    ratios = np.quantile(np.abs(along), _STEEPEST, axis=1) / bounds
    return float(ndimage.minimum_filter(ratios.reshape(counts), 2, mode="constant").max())


def _gentlest(kernels: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """For each kernel, the direction in which it leaves the least slope, and that slope."""
    slopes = (_slopes(np.pad(kernel, 1)) for kernel in kernels)
    bounds = np.array([np.abs(_WAYS @ slope.reshape(2, -1)).sum(1) / 2 for slope in slopes])
    return _WAYS[bounds.argmin(1)], bounds.min(1)


def _slopes(plane: np.ndarray) -> np.ndarray:
    return np.array([ndimage.sobel(plane, axis) for axis in (0, 1)])
