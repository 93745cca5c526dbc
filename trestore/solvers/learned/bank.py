"""The network's input: a picture's luminance, and that deconvolved by a kernel at twelve sizes.

Each member is gradient Tikhonov, x = K̄ y / (|K|² + |∇|² / μ). The filters do the long-range
work, so that the network has only to see which member is crisp at each place. Members act in turn
on the stored values and on linear light, because the tone curve is not known.

The weights were trained on exactly this bank: after a change here, train again.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import cv2
import numpy as np

from trestore.operators import kernels
from trestore.operators.luminance import luminance
from trestore.operators.tone import to_linear
from trestore.operators.transforms import even_size, forward, inverse, power, transfer

RADII = (1.2, 1.7, 2.2, 2.8, 3.4, 4.1, 4.9, 5.8, 6.8, 8.0, 9.4, 11.0)
SCALES = (0.25, 0.4, 0.52, 0.63, 0.73, 0.82, 0.91, 1.0, 1.0, 1.1, 1.22, 1.36)
MEMBERS = len(RADII)
MARGIN = 40  # pixels added round a picture, over which it fades into its own opposite side
_MU = 200.0


@dataclass(frozen=True, eq=False)
class Family:
    """The members' kernels, from the smallest to the largest."""

    kernels: Sequence[np.ndarray]
    is_path: bool

    @classmethod
    def along(cls, path: np.ndarray) -> Family:
        """One motion PSF at several scales."""
        return cls([scaled(path / path.sum(), scale) for scale in SCALES], True)


@cache
def disks() -> Family:
    return Family([kernels.disk(radius).kernel for radius in RADII], False)


def scaled(kernel: np.ndarray, scale: float) -> np.ndarray:
    """The kernel enlarged or reduced about its centre, with the same sum."""
    if scale == 1:
        return kernel

    def resampling(size: int) -> np.ndarray:
        places = (np.arange(size) - size // 2) * scale
        reach = math.ceil(-places[0])
        share = (max(scale, 1) - np.abs(np.arange(-reach, reach + 1)[:, None] - places)).clip(0)
        return share / share.sum(axis=0)

    return resampling(kernel.shape[0]) @ kernel @ resampling(kernel.shape[1]).T


def deconvolutions(picture: np.ndarray, family: Family) -> np.ndarray:
    """Each member less the luminance, members × rows × columns, for float32 values in 0..1."""
    rows, columns = picture.shape[:2]
    widest = np.maximum(family.kernels[-1].shape, (rows + 2 * MARGIN, columns + 2 * MARGIN))
    shape = even_size(widest[0]), even_size(widest[1])
    whites = (None, 1.0)[: len(family.kernels)]
    planes = [luminance(to_linear(picture, white)) for white in whites]
    bases = planes[0], *map(_encoded, planes[1:])
    spectra = [forward(_extended(plane, shape, family)) for plane in planes]
    members = np.empty((len(family.kernels), rows, columns), np.float32)
    for index, response in enumerate(_filters(family, shape)):
        linear = index % 2
        solved = inverse(spectra[linear] * response)[MARGIN:, MARGIN:][:rows, :columns].clip(0, 1)
        np.subtract(_encoded(solved) if linear else solved, bases[linear], out=members[index])
    return members


@lru_cache(maxsize=4)
def _filters(family: Family, shape: tuple[int, int]) -> list[np.ndarray]:
    down, across = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
    penalty = (4 / _MU * (np.sin(np.pi * down) ** 2 + np.sin(np.pi * across) ** 2)).astype("f4")
    responses = []
    for kernel in family.kernels:
        blur = transfer(kernel, shape)
        gain = power(blur) + penalty
        responses.append(blur.conj() / gain if family.is_path else blur.real / gain)
    return responses


def _extended(plane: np.ndarray, shape: tuple[int, int], family: Family) -> np.ndarray:
    """Mirrored out to a periodic grid, and there blurred, which keeps the seams from ringing."""
    after = [size - n - MARGIN for size, n in zip(shape, plane.shape, strict=True)]
    mirrored = cv2.copyMakeBorder(plane, MARGIN, after[0], MARGIN, after[1], cv2.BORDER_REFLECT)
    # A mirrored disk is the same disk, so its margin is right at first. A mirrored path is not.
    kernel, fade = family.kernels[2 * len(family.kernels) // 3], 6 if family.is_path else MARGIN - 8
    blurred = inverse(forward(mirrored) * transfer(kernel, shape))
    down, across = (
        np.interp(np.arange(size) - MARGIN, (-fade, 0, n - 1, n - 1 + fade), (0, 1, 1, 0))
        for size, n in zip(shape, plane.shape, strict=True)
    )
    return blurred + np.outer(down.astype("f4"), across.astype("f4")) * (mirrored - blurred)


def _encoded(light: np.ndarray) -> np.ndarray:
    """The sRGB curve with a rounded toe, which does not magnify rings in the shadows as much."""
    return np.float32(1.075) * cv2.pow(light + np.float32(0.002), 1 / 2.4)
