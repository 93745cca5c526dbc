"""Signs of sharpness: a first look that spares the search, and a last one that spares a subject."""

from __future__ import annotations

import math
from collections.abc import Sequence

import cv2
import numpy as np

from trestore.estimate.parametric.crops import contrast
from trestore.estimate.picture import Picture
from trestore.estimate.spectrum import cosine_taper
from trestore.operators.transforms import about_origin, even_size, forward, inverse, power, transfer

STEEPEST, SPAN = 0.998, 6  # the quantile of the differences, and the pixels that an edge may take
BLOCK = 12
GONE = 0.01  # of a frequency's power
SUBSTANTIAL = 0.015  # the share of the picture that makes a region
ARTEFACTS = 0.018  # the RMS that compression can leave beside an edge, in full scale
STANDS_OUT = 3.0  # times the typical block, which holds only noise


def crispness(picture: Picture) -> float:
    """How much of its height a steep edge climbs in one pixel, in the softest direction.

    Sharp photographs reach 0.4 to 0.8, slightly soft ones 0.3, and a ramp 1 / `SPAN`.
    """
    plane = picture.view(1, 560).plane
    rows, columns = plane.shape
    inner = plane[SPAN:-SPAN:3, SPAN:-SPAN]

    def rise(down: int, across: int) -> float:
        moved = plane[SPAN + down : rows - SPAN + down : 3, SPAN + across : columns - SPAN + across]
        steepest = float(np.quantile(np.abs(moved - inner), STEEPEST))
        return math.sqrt(max(steepest**2 - 20 * picture.white_noise**2, 0))

    ways = (0, 1), (1, 0), (1, 1), (1, -1)
    steps, heights = (np.array([rise(n * a, n * b) for a, b in ways]) for n in (1, SPAN))
    ratios = steps / (heights + 1e-9) / np.hypot(*np.transpose(ways)) ** 0.6
    return float(ratios[heights >= 0.02 * heights.max()].min())  # not along a lone edge


def echo(picture: Picture) -> float:
    """The cepstrum's highest peak. A double image has crisp edges too, but a peak of 0.2 to 1."""
    plane = picture.view(1, 400).plane
    taper = np.outer(*(cosine_taper(n, 0.1).astype(np.float32) for n in plane.shape))
    spectrum = sum(power(forward(taper * slope)) for slope in np.gradient(plane))
    cepstrum = inverse(np.log(spectrum + 0.05 * np.mean(spectrum) + 1e-20).astype(np.complex64))
    cepstrum[about_origin((7, 7))] = 0
    return float(cepstrum.max())


def has_sharp_region(crops: Sequence[np.ndarray], kernel: np.ndarray) -> bool:
    """Whether part of the crops holds strong detail that the kernel would have wiped out."""
    shape = tuple(even_size(n + 2 * BLOCK) for n in np.maximum(crops[0].shape, kernel.shape))
    # Only past the last of its lobes has a kernel removed a frequency for certain.
    lobe = [2 * (n // (2 * min(max(kernel.shape), n))) + 1 for n in shape[::-1]]
    gain = np.fft.fftshift(power(transfer(kernel, shape)), 0)
    gain = np.fft.ifftshift(cv2.blur(cv2.dilate(gain, np.ones(lobe[::-1], np.uint8)), lobe), 0)
    passed = 1 / (1 + (gain / GONE) ** 2)
    levels = np.concatenate([_block_levels(crop, passed, shape) for crop in crops])
    typical, high = np.quantile(levels, [0.5, 1 - SUBSTANTIAL])
    return bool(high > max(STANDS_OUT * typical, min(ARTEFACTS, 0.05 * contrast(crops))))


def _block_levels(crop: np.ndarray, passed: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The filtered crop's RMS by block, without the rim, where mirroring makes detail."""
    room = [(BLOCK, size - n - BLOCK) for size, n in zip(shape, crop.shape, strict=True)]
    detail = inverse(forward(np.pad(crop, room, "symmetric")) * passed)
    rows, columns = (n // BLOCK - 1 for n in crop.shape)
    inner = detail[3 * BLOCK // 2 :, 3 * BLOCK // 2 :][: rows * BLOCK, : columns * BLOCK]
    return np.sqrt(np.mean(inner.reshape(rows, BLOCK, columns, BLOCK) ** 2, axis=(1, 3))).ravel()
