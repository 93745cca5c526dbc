"""Free-form kernels for the ranking to choose from."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice, product

from trestore.errors import InputError
from trestore.estimate.lights.drawn import drawn_trail, likeness
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import WIDEST, Ranking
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
    """Rough trails are offered until one convinces, and the best of them is refined."""
    linear = min(ranking.curves, key=ranking.curves.__getitem__)
    rough: dict[Blur, Trail] = {}
    for trail in _offers(picture, limit, ranking, linear):
        rough[_blur(trail, linear, limit)] = trail
        progress(len(rough) / (3 + PATHS))
        if (best := ranking.best(list(rough), ROUGH)).convinces:
            break
    blur = best.blur
    if best.lead > HOPELESS:
        blur = _refined(picture, limit, ranking, blur, rough[blur])
    if picture.lamps.any() or not best.convinces:
        return _drawn_or(blur, picture, limit, ranking)
    return blur


def _offers(picture: Picture, limit: int, ranking: Ranking, linear: bool) -> Iterator[Trail]:
    """Trails that grow from a point, under each kind of scene; then those that grow from paths.

    A path may do better as it is, for growing can teach it the letters of a page.
    """

    def best(trails: Iterable[Trail], widest: int) -> Trail:
        blurs = {_blur(trail, linear, limit): trail for trail in trails}
        return blurs[ranking.best(list(blurs), widest).blur]

    scenes = [Latent, Marked]
    for scene in scenes:
        yield pyramid.grow(picture, pyramid.point(picture, limit, scene), linear, limit)
    for path in islice(_paths(picture, limit, ranking, linear), PATHS):
        starts = (pyramid.settle(picture, replace(path, scene=s), linear, limit) for s in scenes)
        grown = best((pyramid.grow(picture, start, linear, limit) for start in starts), ROUGH)
        scenes = [grown.scene]
        yield best([path, grown], WIDEST)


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
    ways = list(product(_hopeful_curves(blur, ranking), dict.fromkeys([Latent, trail.scene])))

    def gain_by(stage: Stage) -> float:
        """As a share of the lead. A tie goes to the finer trail."""
        nonlocal blur, trail, ways
        trails = {}
        for linear, scene in ways:
            refined = pyramid.refine(picture, replace(trail, scene=scene), linear, limit, stage)
            trails[_blur(refined, linear, limit)] = refined
        finer = ranking.best(list(trails))
        gain = (finer.lead - ranking.standing(blur, finer.level).lead) / (abs(finer.lead) + 1e-9)
        if gain > -SLACK:
            blur, trail = finer.blur, trails[finer.blur]
            ways = [(blur.linear, trail.scene)]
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
