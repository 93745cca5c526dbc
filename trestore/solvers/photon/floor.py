"""A smooth floor under the scene: sky, haze and the camera's offset.

Light can only be added to the floor, so rings have nowhere to go where it is close beneath the
scene. But it must not be above the sharp scene, whose dark lanes are deeper than the blurred ones.
"""

import numpy as np
from scipy import ndimage

from trestore.operators.widths import moments
from trestore.solvers.photon.blocks import block_means, interpolated
from trestore.solvers.photon.camera import Camera

_BLOCK = 1.4  # in deviations of the kernel
_AROUND = 7  # blocks: wider than a star
_GAP = 0.5  # in deviations of the noise
_RINGING = 1 / 6  # the depth of a ring, as a share of the peak in its middle


def floor_under(data: np.ndarray, kernel: np.ndarray, camera: Camera) -> np.ndarray:
    """Well below the troughs of a texture; close to the surroundings of a much brighter peak."""
    sides = np.maximum(np.rint(_BLOCK * moments(kernel)[1]), 2).astype(int).tolist()
    means = block_means(data, sides)
    around = [3 if data.ndim == 3 and sides[0] < 4 else _AROUND, _AROUND, _AROUND][-data.ndim :]
    troughs, usual = ndimage.minimum_filter(means, around), _median(means, around)
    texture = ndimage.uniform_filter(usual - troughs, 3)
    far = ndimage.uniform_filter(troughs - texture, 3)
    near = np.minimum(usual, means)
    near -= _GAP * camera.noise(near)
    rings = (_RINGING * ndimage.maximum_filter(means - usual, 5)) ** 2
    floor = far + (near - far) * rings / (rings + texture**2 + 1e-20)
    floor = np.maximum(ndimage.gaussian_filter(floor, 0.7), np.minimum(camera.zero, troughs))
    return interpolated(floor, sides, data.shape)


def _median(x: np.ndarray, sizes: list[int]) -> np.ndarray:
    """A median filter; in a volume, one across the planes of one within them, which is quicker."""
    if x.ndim == 2:
        return ndimage.median_filter(x, sizes)
    return ndimage.median_filter(ndimage.median_filter(x, (1, *sizes[1:])), (sizes[0], 1, 1))
