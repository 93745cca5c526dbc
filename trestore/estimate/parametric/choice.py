"""Which of the fitted blurs to believe. In doubt the answer is a smaller blur, or none.

A fit's *lead* is how far its cost lies below that of the best fit without zeros, for each cell
that shows the scene. True motion and defocus lead by 0.5 to 2 unless noise hides their zeros;
camera shake and patterns in the scene seldom pass 0.4.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from trestore.estimate.parametric import edges, search, shapes
from trestore.estimate.parametric.fitting import Fit, Model
from trestore.operators import kernels
from trestore.operators.kernels import Blur

CLEAR_LEAD = 0.5
GOOD_FIT, POOR_FIT = 1.35, 4.0  # misfits
ZEROS_SHOWN = 100  # a fall in cost that a few chance dips do not give
FEWEST_CELLS = 30
LENS_SOFTNESS = 0.45  # of a typical sharp photograph, which is what a restoration aims at
SHARP_WIDTH = 0.88  # sharp photographs measure 0.2 to 0.85
SHARP_SLOPE = -2.75  # a spectrum that falls faster than this has lost detail somehow

SHARP = (
    "the picture looks sharp, so no blur was removed; give --sigma (try 0.7) to sharpen it "
    "anyway, or --noise-std to remove only noise"
)
PARTIAL = "the blur found fits only roughly; for camera shake, --estimate shake may do better"


def no_fit(kind: str) -> str:
    name = {"auto": "Gaussian, disk or motion", "gaussian": "Gaussian"}.get(kind, kind)
    return (
        f"no {name} blur fits the picture, so none was removed; try --estimate shake for camera "
        "shake, or give the blur with --sigma, --disk, --motion or --psf"
    )


def declined(advice: str) -> Blur:
    return replace(kernels.no_blur(), advice=advice)


def choose(model: Model, crop: np.ndarray, kind: str, scale: int) -> Blur:
    """The blur of `kind` that `model` shows, in pixels `scale` times as fine as those of `crop`."""
    plain = search.fit_gaussian(model)
    sharp = _width(model, plain, crop) < SHARP_WIDTH
    if kind == "auto":
        fit, rough = _any_kind(model, plain, sharp)
    else:
        fit, rough = _one_kind(model, plain, sharp, kind), False
    if fit is not None and model.support(fit) >= FEWEST_CELLS:
        return replace(_blur(model, fit, crop, scale), advice=PARTIAL if rough else None)
    typical = plain.slope > SHARP_SLOPE and not rough
    return declined(SHARP if sharp and typical else no_fit(kind))


def _one_kind(model: Model, plain: Fit, sharp: bool, kind: str) -> Fit | None:
    """The user vouches for the kind, so the fit need only show that there is a blur."""
    if kind == "gaussian":
        stretch = search.fit_stretch(model, plain)
        if _is_two_widths(model, stretch, plain):
            return stretch
        return None if sharp else plain
    if kind == "disk":
        disk = search.fit_disk(model)
        lead = _lead(model, disk, plain)
        shown = disk.cost < plain.cost - 40 or (lead > -0.03 and not sharp and _alike(disk, plain))
        return disk if shown and disk.size >= 1.4 else None
    motion = search.fit_motion(model, search.fit_smear(model))
    return motion if motion.size > 2.5 and _lead(model, motion, plain) > 0.15 else None


def _any_kind(model: Model, plain: Fit, sharp: bool) -> tuple[Fit | None, bool]:
    """The fit to use, and whether it explains the picture only roughly."""
    smear, stretch = search.fit_smear(model), search.fit_stretch(model, plain)
    disk, motion = search.fit_disk(model), search.fit_motion(model, smear)
    smooth = min(plain, smear, stretch, key=lambda fit: fit.cost)
    best = min(smooth, disk, motion, key=lambda fit: fit.cost)
    lead, misfit = _lead(model, best, smooth), model.misfit(best)
    if misfit > POOR_FIT:
        return None, True
    if lead >= CLEAR_LEAD and best.cost < smooth.cost - ZEROS_SHOWN:
        return best, False
    if _is_faint_motion(model, motion, smooth, plain) and _lead(model, best, motion) < 0.02:
        return motion, True
    if _is_two_widths(model, stretch, plain) and _lead(model, best, stretch) < 0.05:
        return stretch, False
    if not sharp and _is_faint_disk(model, disk, plain) and _lead(model, best, disk) < 0.05:
        return disk, misfit > GOOD_FIT
    if sharp or misfit > 2:
        return None, misfit > 2 or _lead(model, best, plain) > 0.1
    if _lead(model, best, plain) <= 0.1:
        return plain, misfit > GOOD_FIT or plain.slope < SHARP_SLOPE - 0.3
    # Whatever else is going on, the softness common to all directions is safe to remove.
    common = replace(best, shape=shapes.plain, values=np.empty(0))
    return (common if common.softness > 1.25 else None), True


def _width(model: Model, fit: Fit, crop: np.ndarray) -> float:
    """A cautious figure for the fit's softness."""
    long_tails = fit.slope < SHARP_SLOPE and model.misfit(fit) < GOOD_FIT
    return edges.checked_width(model.least_softness(fit), crop, long_tails)


def _lead(model: Model, fit: Fit, rival: Fit) -> float:
    return (rival.cost - fit.cost) / model.support(fit)


def _is_faint_motion(model: Model, motion: Fit, smooth: Fit, plain: Fit) -> bool:
    """Shallow zeros, or none above the noise but a great loss of detail in one direction."""
    one_way = _lead(model, motion, plain)
    if motion.size < 4.5:  # the strokes of sharp print look a little like this
        shown = motion.size > 2.5 and one_way > 0.7
    else:  # a small picture may hold edges of one direction only
        hidden = one_way > CLEAR_LEAD and motion.size < model.cells.side / 16
        shown = hidden or motion.cost < smooth.cost - ZEROS_SHOWN
    thin = motion.softness < max(1.2, motion.size / 10)
    return shown and thin and model.misfit(motion) < GOOD_FIT


def _is_faint_disk(model: Model, disk: Fit, plain: Fit) -> bool:
    """Where the two fit alike the disk is the safer: it claims less loss of fine detail."""
    crisp = disk.softness < max(0.4 * disk.size, min(0.53 * disk.size, 1.25))
    distinct = crisp and disk.size >= 1.8 and disk.cost < plain.cost - 5.5
    return distinct and (_alike(disk, plain) or _lead(model, disk, plain) > 0.2)


def _alike(disk: Fit, plain: Fit) -> bool:
    """A disk with faint rings passes for a Gaussian of half its radius, or more."""
    return disk.size < 3 * plain.softness


def _is_two_widths(model: Model, stretch: Fit, plain: Fit) -> bool:
    """A Gaussian that is clearly wider along one of the picture's axes."""
    aligned = abs((stretch.angle + 45) % 90 - 45) < 5
    return (
        aligned
        and 1.3 < stretch.size < model.cells.side / 32
        and _lead(model, stretch, plain) > 0.4
    )


def _blur(model: Model, fit: Fit, crop: np.ndarray, scale: int) -> Blur:
    """Parameters are rounded first, so that the printed flags give the very same kernel."""
    if fit.shape is shapes.disk:
        return kernels.disk(round(scale * fit.size, 2))
    if fit.shape is shapes.motion:
        # Along rows, columns and diagonals the kernel is crisper, so prefer them when in reach.
        nearest = 45 * round(fit.angle / 45)
        close = abs(np.radians(fit.angle - nearest)) * fit.size < 0.12
        angle = nearest if close else round(fit.angle, 1)
        return kernels.motion(round(scale * fit.size, 1), angle % 180)
    variances = np.full(2, _width(model, fit, crop) ** 2 - LENS_SOFTNESS**2)
    if fit.shape is shapes.stretch:
        variances[0 if 45 < fit.angle < 135 else 1] += fit.size**2
    down, across = (round(scale * float(np.sqrt(max(v, 0.1))), 2) for v in variances)
    return kernels.gaussian((down, across))
