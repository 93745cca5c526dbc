"""Free-form kernels for the ranking to choose from."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, product

from trestore.errors import InputError
from trestore.estimate.lights.drawn import drawn_trail, likeness
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import Ranking, Standing
from trestore.estimate.shake import paths, pyramid
from trestore.estimate.shake.alternate import Stage
from trestore.estimate.shake.latent import Latent
from trestore.estimate.shake.marks import Marked
from trestore.estimate.shake.pyramid import Trail
from trestore.operators import kernels
from trestore.operators.kernels import Blur

PATHS, REPEATS = 2, 4
ROUGH = 16  # pixels across which rough trails are compared: their outline is all that counts
SLACK = 0.02  # of the evidence, which sees little of the finest detail: within this, trails tie
WORTH = 0.06  # and a stage that gained this much is worth repeating
SEEN_BETTER, SAME = 0.03, 0.55  # the evidence that lights may lack, given this correlation
HOPELESS = -0.03  # a lead that refining does not make up
LARGEST_WINDOW = 255


def window_limit(side: int, kernel_size: int | None) -> int:
    """The widest kernel to look for in a picture whose shorter side is `side`; odd."""
    largest = min(side // 2, LARGEST_WINDOW)
    if kernel_size and kernel_size > largest:
        raise InputError(
            f"--kernel-size {kernel_size} is too large for a picture whose shorter side is "
            f"{side} pixels; give {largest} or less, or leave it out"
        )
    # A small picture has too few edges to pin down a large window.
    limit = kernel_size or min(side // (5 if side < 320 else 4), largest)
    return limit - 1 + limit % 2


def shake_blur(
    picture: Picture, limit: int, ranking: Ranking, progress: Callable[[float], None]
) -> Blur:
    """Rough trails are grown until one convinces, and the one with most evidence is refined."""
    curves = sorted(ranking.curves, key=ranking.curves.__getitem__)
    starts = [(Latent, curves[0]), (Marked, curves[0]), *((Latent, c) for c in curves[1:])]
    rough: dict[Blur, Trail] = {}

    def offer(linear: bool, *trails: Trail) -> Standing:
        blurs = {_blur(trail, linear, limit): trail for trail in trails}
        chosen = ranking.best(list(blurs)).blur if len(blurs) > 1 else next(iter(blurs))
        rough[chosen] = blurs[chosen]
        progress(len(rough) / (len(starts) + PATHS + 2))
        return ranking.best(list(rough), ROUGH)

    for scene, linear in starts:
        point = pyramid.point(picture, limit, scene)
        if (best := offer(linear, pyramid.grow(picture, point, linear, limit))).convinces:
            break
    else:
        # A trail that failed says less about the curve than the kind of file does.
        linear = best.blur.linear if best.verdict.phase > 0 else curves[0]
        scene = rough[best.blur].scene
        for path in islice(_paths(picture, limit, ranking, linear), PATHS):
            start = pyramid.settle(picture, replace(path, scene=scene), linear, limit)
            # The path may do better as it is, for growing can teach it the letters of a page.
            best = offer(linear, path, pyramid.grow(picture, start, linear, limit))
    blur = best.blur
    if best.lead > HOPELESS:
        blur = _refined(picture, limit, ranking, blur, rough[blur])
    if picture.lamps.any() or not best.convinces:
        return _drawn_or(blur, picture, limit, ranking)
    return blur


def path_lead(picture: Picture, linear: bool) -> float:
    """A quick sign of shake: how far the likeliest path, as it is, beats no blur."""
    limit, ranking = window_limit(min(picture.shape), None), Ranking([picture], {linear: 0})
    path = next(_paths(picture, limit, ranking, linear), None)
    return ranking.best([_blur(path, linear, limit)], ROUGH).lead if path else -math.inf


def _drawn_or(grown: Blur, picture: Picture, limit: int, ranking: Ranking) -> Blur:
    """Where the lights and the edges tell of the same trail, the lights have seen it better."""
    if not (lights := drawn_trail(picture, limit)):
        return grown
    linear = max(ranking.curves)  # only light that is added before the curve draws such trails
    drawn = _blur(pyramid.trace(picture, lights, linear, limit), linear, limit)
    if likeness(drawn.kernel, grown.kernel) < SAME:
        ranking.witness(drawn, lights.witnessed)
        return ranking.best([grown, drawn]).blur
    best = ranking.best([grown, drawn])
    if ranking.standing(drawn, best.level).lead > best.lead - SEEN_BETTER:
        ranking.witness(drawn, lights.witnessed)
        return drawn
    return grown


def bent_line(picture: Picture, limit: int, ranking: Ranking, line: Blur) -> Blur:
    """The trail that a straight streak becomes when the edges have their say."""
    halvings = max(0, math.ceil(math.log2(max(line.kernel.shape) / pyramid.LONGEST)))
    start = Trail(line.subsampled(2**halvings, 2**halvings).kernel, 2 * halvings)
    trail = pyramid.settle(picture, start, line.linear, limit)
    return _refined(picture, limit, ranking, _blur(trail, line.linear, limit), trail)


def _refined(picture: Picture, limit: int, ranking: Ranking, blur: Blur, trail: Trail) -> Blur:
    """Admit ever fainter detail, for as long as the evidence holds up.

    Light spreads slowly along a long trail, so the last stage that gained goes on while it does.
    Marks may find a trail that edges alone then draw better, so the first stage tries both.
    """
    starts = [trail] if trail.scene is Latent else [replace(trail, scene=Latent), trail]
    ways = list(product(_hopeful_curves(blur, ranking), starts))

    def gain_by(stage: Stage) -> float:
        """As a share of the lead. A tie goes to the finer trail."""
        nonlocal blur, ways
        trails = {}
        for linear, start in ways:
            refined = pyramid.refine(picture, start, linear, limit, stage)
            trails[_blur(refined, linear, limit)] = refined
        finer = ranking.best(list(trails))
        gain = (finer.lead - ranking.standing(blur, finer.level).lead) / (abs(finer.lead) + 1e-9)
        if gain > -SLACK:
            blur, ways = finer.blur, [(finer.blur.linear, trails[finer.blur])]
        return gain

    last, gain = pyramid.FINE, 0.0
    for stage in pyramid.FINE, pyramid.FINER, pyramid.FINEST:
        if (more := gain_by(stage)) > -SLACK:
            last, gain = stage, more
        if more < 0:
            break
    for _ in range(REPEATS):
        if gain > WORTH:
            gain = gain_by(last)
    return blur


def _hopeful_curves(blur: Blur, ranking: Ranking) -> list[bool]:
    """Its own, and any under which a rough trail does nearly as well."""
    own = ranking.best([blur])

    def behind(linear: bool) -> float:
        return ranking.standing(replace(blur, linear=linear), own.level).lead - own.lead

    return [each for each in ranking.curves if each == blur.linear or behind(each) > HOPELESS]


def _paths(picture: Picture, limit: int, ranking: Ranking, linear: bool) -> Iterator[Trail]:
    """The best path at each halving of the picture, turned the right way; the likeliest first."""
    found = {}
    for level in range(0, 2 * int(math.log2(max(limit / 10, 1))) + 1, 2):
        if min(picture.shape) * pyramid.ZOOM**-level < 2 * paths.GRID:
            break
        kernel = paths.best_path(picture.view(pyramid.ZOOM**-level, paths.SIDE), linear)
        turns = [Trail(k, level, scene=Marked) for k in (kernel, kernel[::-1, ::-1].copy())]
        blurs = {_blur(trail, linear, limit): trail for trail in turns}
        better = ranking.best(list(blurs), ROUGH).blur
        found[better] = blurs[better]
    while found:
        yield found.pop(ranking.best(list(found), ROUGH).blur)


def _blur(trail: Trail, linear: bool, limit: int) -> Blur:
    kernel, advice = trail.full_size(limit), None
    if max(kernel.shape) == limit:
        advice = (
            f"the kernel fills its window of {limit} pixels and may be cut short; "
            "try --estimate shake with a larger --kernel-size, or give the kernel with --psf"
        )
    return replace(kernels.from_psf(kernel, "shake"), estimated=True, linear=linear, advice=advice)
