"""The noise of a camera, from its own pictures: variance = gain × (value − zero).

Photons give the slope. An offset and read noise only move the point where the line meets zero, so
they cannot be told apart, and need not be.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from trestore.operators.grid import transfer_function
from trestore.operators.regularisers import penalty_symbol
from trestore.operators.widths import focal_plane

_SIDE = 14
_MOST_PATCHES = 3000
_LEAST = 1e-5  # of the range: below this, the rounding of float32 transforms is the noise
_EDGE = (0.01, 0.06)  # the response at which detail usually sinks into the noise
_GAINS = np.r_[0, np.geomspace(1e-2, 1e4, 73)]  # growth of the variance from darkest to brightest


@dataclass(frozen=True)
class Camera:
    """`variance` is that at the level `dark`; `gain` is in units of the samples for each photon.

    `dark` and `usual` are the darkest and the median level that it was calibrated on.
    `evidence` is the log of the odds of this line against noise that is the same at all levels.
    """

    gain: float
    dark: float
    usual: float
    variance: float
    evidence: float = 0.0

    @property
    def zero(self) -> float:
        """No light is darker than this."""
        return self.dark - self.variance / self.gain if self.gain else -np.inf

    def noise(self, level: np.ndarray) -> np.ndarray:
        """The standard deviation. It is not trusted to go on falling far below what was seen."""
        return np.sqrt(
            np.maximum(self.variance + self.gain * (level - self.dark), self.variance / 2)
        )

    def in_units(self, origin: float, unit: float) -> Camera:
        """The same camera for (values − origin) / unit."""
        dark, usual = (self.dark - origin) / unit, (self.usual - origin) / unit
        return Camera(self.gain / unit, dark, usual, self.variance / unit**2, self.evidence)

    def amplified(self, factor: float) -> Camera:
        """With `factor` times the noise at every level."""
        return replace(self, gain=self.gain * factor**2, variance=self.variance * factor**2)


def calibrate(
    frames: Sequence[np.ndarray], kernel: np.ndarray, hint: float | None = None
) -> Camera:
    """From pictures or volumes of one channel, perhaps masked; `hint` is a stated gain.

    Each small patch gives a level, and a variance from the frequencies that the blur leaves empty.
    """
    patches = np.concatenate([_patches(frame, _MOST_PATCHES // len(frames)) for frame in frames])
    seen = np.concatenate([np.ma.compressed(f[..., :: 1 + f.size // 10**6, :]) for f in frames])
    seen = seen.astype(np.float64) if seen.size else np.zeros(1)
    least = (_LEAST * float(np.ptp(seen) or abs(seen[0]) or 1)) ** 2
    least += (frames[0].dtype.kind in "iu") / 12
    if len(patches) < 4:
        rough = np.median(np.abs(np.diff(seen, 2))) / 1.65 if len(seen) > 2 else 0
        return Camera(
            hint or 0.0, float(seen.min()), float(np.median(seen)), float(max(rough**2, least))
        )
    levels, fine, edge, coarse = _powers(patches, focal_plane(kernel))
    camera = _line(levels, np.maximum(fine, least), hint)
    # Resampling, demosaicing and grain leave less noise at the finest scale than where it matters.
    # The flattest patches tell how much less, since the others have detail there.
    expected = camera.noise(levels) ** 2
    flat = coarse / expected <= np.quantile(coarse / expected, 0.15)
    excess = np.median(edge[flat] / expected[flat])
    return camera.amplified(float(np.sqrt(max(excess, 1))))


def _patches(frame: np.ndarray, most: int) -> np.ndarray:
    """Evenly spread squares that are whole and not flat, and the brightest, which are rare."""
    if min(frame.shape[-2:]) < _SIDE:
        return np.empty((0, _SIDE, _SIDE))
    step = _SIDE if frame.size > most * _SIDE**2 // 4 else _SIDE // 2
    values, hidden = (
        sliding_window_view(a, (_SIDE, _SIDE), (-2, -1))[..., ::step, ::step, :, :]
        for a in (np.ma.getdata(frame), np.ma.getmaskarray(frame))
    )
    middles = values[..., _SIDE // 2, _SIDE // 2]
    places = np.linspace(0, middles.size - 1, min(most, middles.size)).astype(int)
    if middles.size > most:
        # Chosen by a corner, which the window ignores, so that the choice favours no noise.
        places = np.union1d(places, np.argsort(values[..., 0, 0], axis=None)[-most // 10 :])
    index = np.unravel_index(places, middles.shape)
    patches = values[index][~hidden[index].any(axis=(1, 2))].astype(np.float64)
    return patches[np.ptp(patches, axis=(1, 2)) > 0]


def _powers(patches: np.ndarray, kernel: np.ndarray) -> list[np.ndarray]:
    """Each patch's level, and its variance beyond the passband, at its edge, and well within."""
    side = _SIDE - 2
    taper = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
    window = np.outer(taper, taper) / (taper @ taper)
    levels = np.tensordot(patches[:, 1:-1, 1:-1], window**2, 2)
    # The Laplacian is taken first and divided out after, or the window would spill a bright patch's
    # low frequencies over the rest.
    bends = np.diff(patches[:, :, 1:-1], 2, 1) + np.diff(patches[:, 1:-1], 2, 2)
    down, across = fft.fftfreq(side)[:, None], fft.rfftfreq(side)
    laplacian = penalty_symbol("grad", (side, side))
    power = np.abs(fft.rfft2(bends * window)) ** 2 / (laplacian**2 + 0.3)
    response, radius = np.abs(transfer_function(kernel, (side, side))), np.hypot(down, across)
    leak = response + _EDGE[0] * (1 - radius) ** 4  # the window blurs the spectrum
    fine = leak <= np.quantile(leak, 0.35)
    edge = (response > _EDGE[0]) & (response < _EDGE[1]) & (radius > 0.2)
    bands = fine, edge if edge.any() else fine, radius < 0.15
    return [levels, *(power[:, band].mean(axis=1) for band in bands)]


def _line(levels: np.ndarray, variances: np.ndarray, hint: float | None) -> Camera:
    """The best of a range of slopes, under a loss that forgives patches with sharp detail."""
    dark, usual, bright = np.quantile(levels, [0.02, 0.5, 0.998])
    span = float(bright - dark) or 1.0
    shapes = 1 + _GAINS[:, None] * ((levels - dark) / span).clip(0)
    misfits = np.log(variances / shapes)
    middles = np.median(misfits, axis=1)
    losses = 2.5 * np.log1p(((misfits - middles[:, None]) / 0.7) ** 2).sum(axis=1)
    darks = 1.04 * np.exp(middles)  # the median of so few squares is below their mean
    gains = _GAINS * darks / span
    # A header's gain decides only what the data leave open: it may be a dial, or predate stacking.
    doubts = 2 * np.log1p((np.log(gains / hint + 1e-9) / 0.2) ** 2) if hint else 0
    best = int(np.argmin(losses + doubts))
    evidence = float(losses[0] - losses[best])
    return Camera(float(gains[best]), float(dark), float(usual), float(darks[best]), evidence)
