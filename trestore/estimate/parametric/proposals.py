"""The best fit of each kind of blur, as kernels for the ranking to choose from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from trestore.estimate.parametric import cells, edges, search
from trestore.estimate.parametric.crops import best_crops, contrast
from trestore.estimate.parametric.fitting import Fit, Model
from trestore.estimate.region import binned
from trestore.operators import kernels
from trestore.operators.kernels import Blur

LENS_SOFTNESS = 0.45  # of a typical sharp photograph, which is what a restoration aims at
STEEP, GOOD_FIT = -2.75, 1.35  # the slope and misfit of a blur that may have long tails
ALIGNED = 5  # degrees from an axis, within which an ellipse is a Gaussian of two widths


def fitted_blurs(planes: Sequence[np.ndarray], kind: str, side: int, scale: int = 1) -> list[Blur]:
    """A Gaussian, and the blurs of `kind`, from crops of the planes reduced by `scale`."""
    crops = best_crops([binned(p, scale) if scale > 1 else p for p in planes], side)
    if not crops:
        return []
    model = Model(cells.measure(crops, contrast(crops)))
    room = scale * np.array(crops[0].shape)
    blurs = _blurs(model, crops[0], kind, scale)
    return [b for b in blurs if (b.kernel.shape <= room).all()]


def _blurs(model: Model, crop: np.ndarray, kind: str, scale: int) -> Iterator[Blur]:
    """Parameters are rounded first, so that the printed flags give the very same kernel."""
    plain = search.fit_gaussian(model)
    yield kernels.gaussian(_sigma(_variance(model, plain, crop), scale))
    if kind in ("auto", "gaussian"):
        yield _ellipse(model, search.fit_stretch(model, plain), crop, scale)
    if kind in ("auto", "disk"):
        yield kernels.disk(max(round(scale * search.fit_disk(model).size, 2), 0.5))
    if kind in ("auto", "motion"):
        motion = search.fit_motion(model, search.fit_smear(model))
        # Along rows, columns and diagonals the kernel is crisper, so prefer them when in reach.
        nearest = 45 * round(motion.angle / 45)
        close = abs(np.radians(motion.angle - nearest)) * motion.size < 0.12
        angle = nearest if close else round(motion.angle, 1)
        yield kernels.motion(max(round(scale * motion.size, 1), 1), angle % 180)


def _ellipse(model: Model, fit: Fit, crop: np.ndarray, scale: int) -> Blur:
    variance = _variance(model, fit, crop)
    long, short = _sigma(variance + fit.size**2, scale), _sigma(variance, scale)
    if abs((fit.angle + 45) % 90 - 45) >= ALIGNED:
        return kernels.ellipse(long, short, round(fit.angle))
    return kernels.gaussian((long, short) if 45 < fit.angle < 135 else (short, long))


def _variance(model: Model, fit: Fit, crop: np.ndarray) -> float:
    """A cautious figure for the fit's softness, beyond that of the lens."""
    long_tails = fit.slope < STEEP and model.misfit(fit) < GOOD_FIT
    return edges.checked_width(model.least_softness(fit), crop, long_tails) ** 2 - LENS_SOFTNESS**2


def _sigma(variance: float, scale: int) -> float:
    return round(scale * float(np.sqrt(max(variance, 0.1))), 2)
