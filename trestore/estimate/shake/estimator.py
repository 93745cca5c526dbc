"""From sample planes to a kernel, or to the reason why there is none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trestore.errors import InputError
from trestore.estimate.shake import pyramid, taps
from trestore.estimate.shake.region import best_region
from trestore.operators import kernels
from trestore.operators.kernels import Blur

SMALLEST_PICTURE = 48
REGION = 1536


def estimate_shake(samples: Sequence[np.ndarray], kernel_size: int | None = None) -> Blur:
    side = min(min(plane.shape) for plane in samples)
    if side < SMALLEST_PICTURE:
        return replace(kernels.no_blur(), estimated=True, advice="the picture is too small")
    if kernel_size and kernel_size > side // 2:
        raise InputError(f"--kernel-size is too large for this picture; give {side // 2} or less")
    _, place, plane = max(((*best_region(p, REGION), p) for p in samples), key=lambda r: r[0])
    limit = (kernel_size or min(side // 5, 255)) - 1 | 1
    kernel = pyramid.find_kernel(np.ascontiguousarray(plane[place], np.float32), limit)
    return replace(kernels.from_psf(taps.trim(kernel), "shake"), estimated=True)
