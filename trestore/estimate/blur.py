"""Find the blur of a picture from the picture alone: estimators propose, and evidence chooses."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from trestore.estimate import reasons, sharpness
from trestore.estimate.lights.drawn import is_scribbled
from trestore.estimate.lights.thin import without_trails
from trestore.estimate.parametric.crops import best_crops
from trestore.estimate.parametric.proposals import fitted_blurs
from trestore.estimate.picture import Picture, best_pictures
from trestore.estimate.ranking import CONVINCING, Ranking, Standing
from trestore.estimate.region import binned
from trestore.operators.kernels import Blur, no_blur

SMALLEST_SHAKEN = 48
CROP = 1024
CRISP, FAIRLY_CRISP = 0.42, 0.33  # no blur but a double image leaves edges as crisp as the first
ECHO = 0.12  # the cepstrum of a sharp photograph peaks below this
CRISP_WORTH = 0.3  # evidence for no blur, for each unit of crispness beyond the second
VOUCHED = 0.01  # taken off the price of a kind that the user names
TIE = 0.98  # of a trail's lead: a shape that reaches this is the same blur, more simply told
AS_STORED: Mapping[bool, float] = {False: 0.0}


def estimate_blur(
    samples: Sequence[np.ndarray],
    kind: str = "auto",
    kernel_size: int | None = None,
    curves: Mapping[bool, float] = AS_STORED,
    ceiling: float = 1.0,
    progress: Callable[[float], None] = lambda fraction: None,
    on_search: Callable[[], None] = lambda: None,
) -> Blur:
    """The blur shared by `samples`: height × width luminance planes in about 0..1, maybe masked.

    `kind` is auto, gaussian, disk, motion or shake; `kernel_size` is for shake alone. `curves` has
    the price of each `Blur.linear` that may be chosen. Lights clip at `ceiling`. When the picture
    is sharp or nothing fits, the kernel is one pixel and `advice` says why. `on_search` is called
    once the first look has not settled the matter.
    """
    pictures = best_pictures(samples, ceiling, SMALLEST_SHAKEN if kind == "shake" else 0)
    if not pictures:
        return declined(reasons.TOO_LITTLE)
    crispness = sharpness.crispness(pictures[0])
    reason = reasons.SHARP if crispness > FAIRLY_CRISP else reasons.no_fit(kind)
    if crispness > FAIRLY_CRISP and is_scribbled(pictures[0]):
        crispness = 0
    if crispness > CRISP and not kernel_size and sharpness.echo(pictures[0]) < ECHO:
        return declined(reasons.SHARP)
    on_search()
    ranking = Ranking(pictures, curves)
    best = _search(pictures, ranking, kind, kernel_size, progress)
    progress(1.0)
    # Crisp edges are evidence too, and it is for no blur.
    needed = CRISP_WORTH * max(crispness - FAIRLY_CRISP, 0) - VOUCHED * (kind != "auto")
    if not best or best.lead < needed:
        return declined(reason)
    if kind == "auto" and _is_partly_sharp(pictures, best):
        return declined(reasons.PARTLY_SHARP)
    return replace(best.blur, doubt=best.doubt)


def _search(
    pictures: Sequence[Picture],
    ranking: Ranking,
    kind: str,
    kernel_size: int | None,
    progress: Callable[[float], None],
) -> Standing | None:
    planes = [picture.whole.plane for picture in pictures]
    side, blurs = min(min(plane.shape) for plane in planes), []
    if free := kind in ("auto", "shake") and side >= SMALLEST_SHAKEN:
        from trestore.estimate.shake.proposals import bent_line, shake_blur, window_limit

        limit = window_limit(side, kernel_size)
        blurs.append(shake_blur(pictures[0], limit, ranking, lambda done: progress(0.8 * done)))
    blurs = list(filter(ranking.allows, blurs))
    progress(0.8)
    # The other kinds are all symmetric.
    if kind != "shake" and not (blurs and ranking.is_surely_lopsided(blurs[0])):
        # A blur that is too wide for the crops shows on the reduced picture.
        for scale in sorted({1, max(1, round(side / CROP))}):
            fitted = filter(ranking.allows, fitted_blurs(planes, kind, CROP, scale))
            blurs += _under(ranking.curves, [replace(blur, estimated=True) for blur in fitted])
    wanted = [blur for blur in blurs if kind in ("auto", blur.kind)]
    if not wanted:
        return None
    best = ranking.best(wanted)
    if shapes := [blur for blur in wanted if blur.kind != "shake"]:
        shape = ranking.best(shapes)
        best = shape if shape.level == best.level and shape.lead > TIE * best.lead else best
    # A line whose phase does not show is not quite the trail, and is no simpler for being wrong.
    if free and best.blur.kind == "motion" and best.verdict.phase < CONVINCING / 3 < best.lead:
        bent = ranking.standing(bent_line(pictures[0], limit, ranking, best.blur), best.level)
        if bent.verdict.total > best.verdict.total and ranking.allows(bent.blur):
            return bent
    # Any blur explains a blurred picture better than none, so a named kind needs rivals.
    return best if best.lead > ranking.best(blurs).lead - 3 * VOUCHED else None


def _is_partly_sharp(pictures: Sequence[Picture], best: Standing) -> bool:
    # A long trail is known only coarsely, and is not held to what it claims of finer detail.
    factor = 2 ** (best.level // 2) if best.blur.kind == "shake" else 1
    planes = [binned(picture.whole.plane, factor) for picture in pictures]
    crops = best_crops(list(map(without_trails, planes)) if best.verdict.lights else planes, CROP)
    return bool(crops) and sharpness.has_sharp_region(
        crops, best.blur.subsampled(factor, factor).kernel
    )


def _under(curves: Mapping[bool, float], blurs: Sequence[Blur]) -> list[Blur]:
    return [replace(blur, linear=linear) for blur in blurs for linear in curves]


def declined(advice: str) -> Blur:
    return replace(no_blur(), estimated=True, advice=advice)
