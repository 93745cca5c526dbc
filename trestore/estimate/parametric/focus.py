"""Check a blur against the picture itself: a blurred picture is blurred everywhere."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from trestore.operators.kernels import Blur

BLOCK = 12
SUBSTANTIAL = 0.015  # the share of the picture that makes a region
ARTEFACTS = 0.014  # the RMS that compression can leave beside an edge, in full scale
STANDS_OUT = 3.0  # times the typical block, which holds only noise


def has_sharp_region(crops: Sequence[np.ndarray], contrast: float, blur: Blur, scale: int) -> bool:
    """Whether part of the picture holds strong detail that `blur` would have wiped out."""
    levels = np.concatenate([_block_levels(_finer_than(crop, blur, scale)) for crop in crops])
    typical, high = np.quantile(levels, [0.5, 1 - SUBSTANTIAL])
    return bool(high > max(STANDS_OUT * typical, min(ARTEFACTS, 0.05 * contrast)))


def _finer_than(crop: np.ndarray, blur: Blur, scale: int) -> np.ndarray:
    """The frequencies at which the blur leaves less than a tenth of the amplitude."""
    padded = np.pad(crop, [(0, n) for n in crop.shape], "symmetric")
    up = -fft.fftfreq(padded.shape[0], scale).astype(np.float32)[:, None]
    across = fft.rfftfreq(padded.shape[1], scale).astype(np.float32)
    values = blur.parameters
    if blur.kind == "motion":
        angle = np.float32(np.radians(values["angle"]))
        reach = (across * np.cos(angle) + up * np.sin(angle)) * values["length"] / 4
    elif blur.kind == "disk":
        reach = np.hypot(up, across) * values["radius"] / 1.2
    else:
        tall, wide = np.broadcast_to(values["sigma"], 2).tolist()
        reach = np.hypot(up * tall, across * wide) / 0.34
    passed = -np.expm1(-np.square(np.square(np.square(reach))))
    return fft.irfft2(fft.rfft2(padded) * passed, padded.shape)[: crop.shape[0], : crop.shape[1]]


def _block_levels(detail: np.ndarray) -> np.ndarray:
    """RMS by block, without the rim, where mirroring makes detail of its own."""
    inner = detail[BLOCK // 2 : -BLOCK // 2, BLOCK // 2 : -BLOCK // 2]
    rows, columns = (n // BLOCK for n in inner.shape)
    blocks = inner[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK)
    return np.sqrt(np.mean(blocks**2, axis=(1, 3))).ravel()
