"""Free-form kernels for the ranking to choose from."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trestore.errors import InputError
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import Ranking, Standing
from trestore.estimate.region import binned
from trestore.estimate.shake import lamps, paths, pyramid
from trestore.estimate.shake.pyramid import Trail
from trestore.operators import kernels
from trestore.operators.kernels import Blur

PATHS = 2
ROUGH = 16  # pixels across which rough trails are compared: their outline is all that counts
LAMP_PIXELS = 1e6  # about as many are searched for trails
EDGE_VARIANCES = 0.12, 0.45  # pixels², of the edges in a crisp scene and in a soft one
HOPELESS = -0.03  # a lead that refining does not make up
CONVINCING = 0.03  # evidence from the phase, which no wrong trail earns: the search may stop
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
    """Rough trails are grown from several starts, and the one with the most evidence is refined."""
    curves = sorted(ranking.curves, key=ranking.curves.__getitem__)
    rough: dict[Blur, Trail] = {}

    def grow(start: Trail, linear: bool) -> Standing:
        trail = pyramid.grow(picture, start, linear, limit)
        rough[_blur(trail, linear, limit)] = trail
        progress(len(rough) / 8)
        return ranking.best(list(rough), ROUGH)

    best = grow(pyramid.point(picture, limit), curves[0])
    if len(curves) > 1 and best.verdict.phase < CONVINCING:
        best = grow(pyramid.point(picture, limit), curves[1])
    # A trail that failed says less about the curve than the kind of file does.
    linear = best.blur.linear if best.verdict.phase > 0 else curves[0]
    if best.verdict.phase < CONVINCING:
        for start in [*_drawn(picture, limit), *_paths(picture, limit, ranking, best.blur)[:PATHS]]:
            best = grow(pyramid.settle(picture, start, linear, limit), linear)
    if best.lead < HOPELESS:
        return best.blur
    found = {best.blur: rough[best.blur]}
    for stage, under in (pyramid.FINE, curves), (pyramid.FINEST, None):
        start = found[best.blur]
        for linear in under or [best.blur.linear]:
            trail = pyramid.refine(picture, start, linear, limit, stage)
            found |= {_blur(trail, linear, limit, variance): trail for variance in EDGE_VARIANCES}
        best = ranking.best(list(found))
        progress(0.9)
    return best.blur


def _drawn(picture: Picture, limit: int) -> list[Trail]:
    """The trail of the picture's clipped lights, if they agree on one."""
    if not picture.lamps.any():
        return []
    halvings = max(0, round(math.log2(picture.stored.size / LAMP_PIXELS) / 2))
    kernel = lamps.common_trail(
        binned(picture.stored, 2**halvings), limit >> halvings, picture.ceiling
    )
    return [] if kernel is None else [Trail(kernel, 2 * halvings)]


def _paths(picture: Picture, limit: int, ranking: Ranking, rival: Blur) -> list[Trail]:
    """The best path at each halving of the picture, turned the right way; the likeliest first."""
    found = []
    for level in range(0, 2 * int(math.log2(max(limit / 10, 1))) + 1, 2):
        if min(picture.shape) * pyramid.ZOOM**-level < 2 * paths.GRID:
            break
        kernel = paths.best_path(picture.view(pyramid.ZOOM**-level, paths.SIDE), rival.linear)
        turns = [Trail(k, level) for k in (kernel, kernel[::-1, ::-1].copy())]
        leads = [ranking.standing(_blur(t, rival.linear, limit), level).lead for t in turns]
        found.append((max(leads) - ranking.standing(rival, level).lead, turns[np.argmax(leads)]))
    return [trail for _, trail in sorted(found, key=lambda pair: -pair[0])]


def _blur(trail: Trail, linear: bool, limit: int, edge_variance: float = 0.3) -> Blur:
    kernel, advice = trail.full_size(limit, edge_variance), None
    if max(kernel.shape) == limit:
        advice = (
            f"the kernel fills its window of {limit} pixels and may be cut short; "
            "try --estimate shake with a larger --kernel-size, or give the kernel with --psf"
        )
    return replace(kernels.from_psf(kernel, "shake"), estimated=True, linear=linear, advice=advice)
