"""The best fit of each parametric blur to the power spectrum."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from trestore.estimate.likelihood import WIDEST
from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers.parametric import cells, search
from trestore.estimate.proposers.parametric.fitting import CellModel, Fit
from trestore.estimate.refiners.tone_curve import with_likeliest_curve
from trestore.operators import kernels
from trestore.operators.kernels import Blur
from trestore.operators.widths import extent

SIDE = 1024  # of the view
_SPOT, _STREAK = 6.0, 14.0  # the widest σ in it
LENS_SOFTNESS = 0.45  # of a typical sharp photograph, which is what a restoration aims at
_STRETCH_PENALTY = 0.005  # on the likelihood, for an ellipse's further parameters
DISK_PENALTY = 0.015  # on the likelihood: a disk whose zeros are in the noise fits any Gaussian
_PARALLEL = 0.075  # the likelihood that a scene's own parallel edges may give a line
_RESOLVED = 3.0  # the radius below which noise may hide even the first ring
ALIGNED = 5  # degrees from an axis, within which an ellipse is a Gaussian of two widths


def spots(seen: Observation) -> Iterator[Proposal]:
    """Parameters are rounded, so that the printed flags give the very same kernel."""
    model, scale = _model(seen, _SPOT)
    gaussian = search.fit_gaussian(model)
    yield _likeliest(
        seen,
        kernels.gaussian(_sigma(_variance(model, gaussian), scale)),
        _ellipse(model, search.fit_stretch(model, gaussian), scale),
        kernels.disk(max(round(scale * search.fit_disk(model).size, 2), 0.5)),
    )


def _likeliest(seen: Observation, *blurs: Blur) -> Proposal:
    """The blur of the requested kind, and its tone curve, with the best penalised likelihood."""
    kinds = {"gaussian": ("gaussian", "ellipse"), "disk": ("disk",)}.get(seen.request.kind)
    curved = [with_likeliest_curve(seen, b) for b in blurs if not kinds or b.kind in kinds]
    factor = seen.factor(float(np.median([extent(blur.kernel) for blur in curved])) / WIDEST)

    def posterior(blur: Blur) -> float:
        stretched = np.size(blur.parameters.get("sigma", 0)) > 1 or blur.kind == "ellipse"
        is_small_disk = blur.parameters.get("radius", _RESOLVED) < _RESOLVED
        penalty = _STRETCH_PENALTY * stretched + DISK_PENALTY * is_small_disk
        return seen.likelihood(blur, factor) - penalty

    return Proposal(max(curved, key=posterior))


def lines(seen: Observation) -> Iterator[Proposal]:
    model, scale = _model(seen, _STREAK)
    motion = search.fit_motion(model, search.fit_smear(model))
    # Along rows, columns and diagonals the kernel is crisper, so prefer them when in reach.
    nearest = 45 * round(motion.angle / 45)
    close = abs(np.radians(motion.angle - nearest)) * motion.size < 0.12
    angle = nearest if close else round(motion.angle, 1)
    line = kernels.motion(max(round(scale * motion.size, 1), 1), angle % 180)
    line = with_likeliest_curve(seen, line)
    if seen.request.kind == "motion" or seen.likelihood(line, seen.factor_for(line)) > _PARALLEL:
        yield Proposal(line)


def _model(seen: Observation, widest: float) -> tuple[CellModel, int]:
    """Of the picture, reduced until its blur is no wider than that; and the reduction."""
    scale = seen.factor(seen.width / widest)
    views = [picture.view(1 / scale, SIDE).plane for picture in seen.pictures]
    return CellModel(cells.measure([v for v in views if v.shape == views[0].shape])), scale


def _ellipse(model: CellModel, fit: Fit, scale: int) -> Blur:
    variance = _variance(model, fit)
    long, short = _sigma(variance + fit.size**2, scale), _sigma(variance, scale)
    if abs((fit.angle + 45) % 90 - 45) >= ALIGNED:
        return kernels.ellipse(long, short, round(fit.angle))
    return kernels.gaussian((long, short) if 45 < fit.angle < 135 else (short, long))


def _variance(model: CellModel, fit: Fit) -> float:
    """The fit's softness beyond the lens's. Too wide a blur rings, so it errs low."""
    return model.least_softness(fit) ** 2 - LENS_SOFTNESS**2


def _sigma(variance: float, scale: int) -> float:
    return round(scale * float(np.sqrt(max(variance, 0.1))), 2)
