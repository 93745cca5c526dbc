"""The tone curve under which a known blur acts: none, sRGB, or a camera's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from trestore.estimate.field.jury import frame_votes
from trestore.estimate.lights.drawn import likeness
from trestore.estimate.picture import Picture, best_pictures
from trestore.estimate.ranking import Ranking
from trestore.estimate.shake.taps import area
from trestore.operators.kernels import Blur

TOES, TOE_PRICE = (0.3, 0.6), 0.003
SMOOTH = 0.02  # of a kernel's energy: with less than this beyond its first valley, it has none


def with_curve(
    blur: Blur,
    samples: Sequence[np.ndarray],
    curves: Mapping[bool, float],
    ceiling: float,
    settled: bool = False,
) -> Blur:
    """The blur with the `linear` and `toe` that have the most evidence.

    The arguments are as for `estimate_blur`. If `settled`, the search has already chosen between
    the stored values and sRGB.
    """
    likely = min(curves, key=curves.__getitem__)
    if settled and not (blur.linear or likely):
        return blur
    weigh = _Scales(blur, samples, ceiling)
    if not len(plain := weigh(True)):
        return blur if settled else replace(blur, linear=likely and blur.grid is not None)
    linear = blur.linear if settled else likely
    if not settled and len(curves) > 1:
        # A smooth kernel has no valleys for a wrong curve to fill, and then the tiles disagree.
        against = weigh(not likely) - curves[not likely] - weigh(likely) + curves[likely]
        linear ^= bool(against.mean() > 2 * against.std() / len(against) ** 0.5)
    if not (linear or likely):
        return replace(blur, linear=False)
    toes = TOES if _has_valleys(blur) else ()
    leads = {0.0: plain.mean()} | {toe: weigh(True, toe).mean() - TOE_PRICE for toe in toes}
    toe = max(leads, key=leads.__getitem__)
    if linear or (toe and leads[toe] > weigh(False).mean()):
        return replace(blur, linear=True, toe=toe)
    return replace(blur, linear=False)


def _has_valleys(blur: Blur) -> bool:
    """Without them the evidence for a curve is the scene's own, and too weak to shape one."""
    kernel = blur.kernel if blur.grid is None else max(blur.grid[(0, -1), (0, -1)], key=area)
    spectrum = fft.fft2(kernel, [2 * n for n in kernel.shape])
    # Past a valley the phase has turned; a kernel without any is its own twin of no phase.
    twin = fft.fftshift(fft.ifft2(np.abs(spectrum)).real)
    return likeness(kernel, twin) ** 2 < 1 - SMOOTH


class _Scales:
    """The evidence under a curve: one figure, one for each tile of a field, or none at all."""

    def __init__(self, blur: Blur, samples: Sequence[np.ndarray], ceiling: float) -> None:
        self._blur, self._votes = blur, dict[tuple[bool, float], np.ndarray]()
        if blur.grid is None:
            self._pictures = best_pictures(samples, ceiling, max(blur.kernel.shape))
        else:
            self._pictures = [Picture(samples[len(samples) // 2], ceiling)]

    def __call__(self, linear: bool, toe: float = 0.0) -> np.ndarray:
        if (linear, toe) not in self._votes:
            weigh = self._one if self._blur.grid is None else self._tiles
            self._votes[linear, toe] = np.maximum(weigh(linear, toe), -1)
        return self._votes[linear, toe]

    def _one(self, linear: bool, toe: float) -> np.ndarray:
        if not self._pictures:
            return np.empty(0)
        blur = replace(self._blur, linear=linear, toe=toe)
        return np.array([Ranking(self._pictures, {linear: 0}).best([blur]).verdict.total])

    def _tiles(self, linear: bool, toe: float) -> np.ndarray:
        return frame_votes(replace(self._blur, linear=linear, toe=toe), self._pictures[0])
