"""A smooth floor under the scene: sky, haze and the camera's offset.

Light can only be added to the floor, so rings have nowhere to go where it is close beneath the
scene. But it must not be above the sharp scene, whose dark lanes are deeper than the blurred ones.
"""

import numpy as np
from scipy import ndimage

from trestore.operators.widths import moments
from trestore.solvers.photon.blocks import block_means, block_reduced, interpolated
from trestore.solvers.photon.camera import Camera

#: Deviations of the noise between the floor and a blank scene: light grows by factors, from this.
ROOM = 0.1
_BLOCK = 1.4  # in deviations of the kernel
_AROUND = 7  # blocks: wider than a blurred star
_BESIDE = 5  # wider than a sharpened one
_HAZE = 0.25  # the darkest parts of a volume have some too: this share of what the others add
_GAP = 0.2  # in deviations of the noise
_RINGING = (0.12, 0.005)  # the depth of a ring one and two blocks out, as a share of its peak


class Floor:
    """In a volume, what surrounds a peak is its own haze: only the darkest parts show the floor."""

    def __init__(self, data: np.ndarray, kernel: np.ndarray, camera: Camera, least: float) -> None:
        self._camera, self._shape = camera, data.shape
        self._sides = np.maximum(np.rint(_BLOCK * moments(kernel)[1]), 2).astype(int).tolist()
        self._means = block_means(data, self._sides)
        self._troughs = ndimage.minimum_filter(self._means, _AROUND)
        self._least = np.minimum(camera.zero, self._lowered(self._troughs)).clip(least)
        self._levels = self._first()

    def values(self) -> np.ndarray:
        return interpolated(self._levels, self._sides, self._shape)

    def _first(self) -> np.ndarray:
        dark = np.minimum(self._troughs, self._camera.dark)
        return self._finished(dark - _HAZE * (self._camera.usual - dark))

    def _finished(self, levels: np.ndarray) -> np.ndarray:
        return np.maximum(self._lowered(ndimage.gaussian_filter(levels, 0.7)), self._least)

    def _lowered(self, levels: np.ndarray) -> np.ndarray:
        return levels - ROOM * self._camera.noise(levels)


class Sky(Floor):
    """A picture's floor: well below a texture's troughs, but close to the foot of a bright peak."""

    def refine(self, moved: np.ndarray) -> np.ndarray:
        """Lay it again, given the light that sharpening has `moved`; returns how far it rose.

        The wings of a bright star pass for background until they have been gathered into its core.
        """
        before, sharp = self._levels, self._means + block_means(moved, self._sides)
        usual = ndimage.median_filter(sharp, _BESIDE)
        peaks = sharp - usual + block_reduced(np.maximum, moved, self._sides)
        self._levels = self._laid(usual, peaks)
        return interpolated(self._levels - before, self._sides, self._shape)

    def _first(self) -> np.ndarray:
        usual = ndimage.median_filter(self._means, _AROUND)
        self._texture = ndimage.uniform_filter(usual - self._troughs, 3)
        return self._laid(usual, self._means - usual)

    def _laid(self, usual: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        far = ndimage.uniform_filter(self._troughs - self._texture, 3)
        near = np.minimum(usual, self._means).clip(self._troughs)
        near -= _GAP * self._camera.noise(near)
        inner = ndimage.maximum_filter(peaks, 3)
        rings = np.maximum(_RINGING[0] * inner, _RINGING[1] * ndimage.maximum_filter(inner, 3))
        danger = (rings / (self._texture + ROOM * self._camera.noise(near))).clip(0, 100) ** 3
        return self._finished(far + (near - far) * danger / (1 + danger))
