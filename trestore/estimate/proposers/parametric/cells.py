"""A picture's power spectrum, averaged over cells that grow with frequency.

Every octave gets about as many cells, so a few thousand numbers hold both the fine rings of a
wide blur and the slow fall of a narrow one, whatever the size of the picture.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from trestore.estimate.spectrum import cosine_taper
from trestore.operators.regularisers import penalty_symbol

RING_STEP = 0.05  # a ring's width, as a share of its frequency
SECTORS = 56  # over half a turn
TAPER = 0.25  # the share of a crop's side that fades out, at each end
LOWEST = 2.5  # cycles across the crop; below this the taper is all one sees
SCENE_SCATTER = 0.3  # how far a scene's log power strays from any smooth model
POWER_FLOOR = 1e-8  # noise of 1e-4: anything fainter is leakage from the taper


@dataclass(frozen=True)
class Cells:
    """One entry per cell. Frequencies are in cycles per pixel; `up` is as displayed."""

    across: np.ndarray
    up: np.ndarray
    radius: np.ndarray
    angle: np.ndarray
    log_power: np.ndarray  # white noise of variance v gives log v
    weight: np.ndarray  # 1 / variance of log_power
    side: int  # the shorter side of the crops, in pixels


def measure(crops: Sequence[np.ndarray]) -> Cells:
    """The mean spectrum of same-size crops, in units of their range."""
    low, high = np.quantile([crop[::2, ::2] for crop in crops], [0.001, 0.999])
    contrast = float(max(high - low, max(np.ptp(crop) for crop in crops) / 4, 1e-6))
    height, width = crops[0].shape
    side = min(height, width)
    power = sum(_periodogram(crop / contrast) for crop in crops) / len(crops)
    up, across = np.meshgrid(-fft.fftfreq(height), fft.rfftfreq(width), indexing="ij")
    keep = (np.hypot(up, across) >= LOWEST / side) & ((across > 0) | (up > 0))
    up, across, power = up[keep], across[keep], np.asarray(power)[keep]
    radius, angle = np.hypot(up, across), np.arctan2(up, across)
    sector = np.rint(angle / np.pi * SECTORS).astype(int) + SECTORS // 2
    ring = (np.arcsinh(radius * side * RING_STEP) / RING_STEP).astype(int)
    label = ring * (SECTORS + 1) + sector
    count = np.bincount(label)
    used = count > 0
    radius, angle, power = (
        np.bincount(label, values)[used] / count[used] for values in (radius, angle, power)
    )
    # The taper ties neighbouring frequencies together, and crops may overlap or repeat.
    freedom = (1 + (count[used] - 1) / 1.6) * np.sqrt(len(crops))
    log_power = np.log(power + POWER_FLOOR) + np.log(freedom) - special.digamma(freedom)
    weight = 1 / (special.polygamma(1, freedom) + SCENE_SCATTER**2)
    columns = radius * np.cos(angle), radius * np.sin(angle), radius, angle, log_power, weight
    across, up, radius, angle, log_power, weight = (c.astype(np.float32) for c in columns)
    return Cells(across, up, radius, angle, log_power, weight, side)


def _periodogram(crop: np.ndarray) -> np.ndarray:
    """Taken from the gradients, whose flatter spectrum leaks far less through the taper."""
    window = np.outer(*(cosine_taper(n - 1, TAPER).astype(np.float32) for n in crop.shape))
    slopes = np.diff(crop, axis=0)[:, :-1], np.diff(crop, axis=1)[:-1]
    power = sum(np.abs(fft.rfft2((s - s.mean()) * window, crop.shape)) ** 2 for s in slopes)
    return power / (np.maximum(penalty_symbol("grad", crop.shape), 1e-12) * np.sum(window**2))
