"""The tone curve under which a known blur acts: none, sRGB, or a camera's own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import fft

from trestore.estimate import taps
from trestore.estimate.likelihood import WIDEST
from trestore.estimate.observation import Observation
from trestore.estimate.proposers.light_streaks.copies import likeness
from trestore.operators.kernels import Blur
from trestore.operators.widths import extent

TOES = 0.3, 0.6
# Log prior odds, in the likelihood's units, against a toe and against the unlikelier curve: for a
# camera's JPEG, and for other files.
_TOE_PENALTY, _CURVE_PENALTY = 0.003, {True: 0.012, False: 0.02}
_SMOOTH = 0.02  # of a kernel's energy: with less than this beyond its first valley, it has none


def with_likeliest_curve(seen: Observation, blur: Blur) -> Blur:
    """The blur with the `linear` and `toe` of the greatest posterior probability."""
    request, factor = seen.request, seen.factor(extent(blur.envelope) / WIDEST)
    toes = TOES if request.toes and True in request.curves and _has_valleys(blur) else ()
    curves = [*((linear, 0.0) for linear in request.curves), *((True, toe) for toe in toes)]

    def posterior(curved: Blur) -> float:
        penalty = _CURVE_PENALTY[request.camera] * (curved.linear != seen.linear)
        return seen.likelihood(curved, factor) - penalty - _TOE_PENALTY * bool(curved.toe)

    blurs = [replace(blur, linear=linear, toe=toe) for linear, toe in curves]
    return max(blurs, key=posterior) if blurs[1:] else blurs[0]


def _has_valleys(blur: Blur) -> bool:
    """Without them the likelihood of a curve is the scene's own, and too weak to shape one."""
    kernel = blur.kernel if blur.grid is None else max(blur.grid[(0, -1), (0, -1)], key=taps.area)
    spectrum = fft.fft2(kernel, [2 * n for n in kernel.shape])
    # Past a valley the phase has turned; a kernel without any is its own twin of no phase.
    twin = fft.fftshift(fft.ifft2(np.abs(spectrum)).real)
    return likeness(kernel, twin) ** 2 < 1 - _SMOOTH
