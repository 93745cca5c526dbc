"""Free-form kernels for the ranking to choose from."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trestore.errors import InputError
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import Ranking, Standing
from trestore.estimate.shake import paths, pyramid
from trestore.estimate.shake.pyramid import Trail
from trestore.operators import kernels
from trestore.operators.kernels import Blur

PATHS = 2
CONVINCING = 0.015  # evidence from the phase, which no wrong trail earns: the search may stop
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


def shake_blurs(
    picture: Picture, limit: int, ranking: Ranking, progress: Callable[[float], None]
) -> list[Blur]:
    """Rough trails are grown from several starts, and the one with the most evidence is refined."""
    rough: dict[Blur, Trail] = {}

    def grow(start: Trail, linear: bool) -> Standing:
        trail = pyramid.grow(picture, start, linear, limit)
        rough[_blur(trail, linear, limit)] = trail
        progress(min(len(rough) / 5, 0.9))
        return ranking.best(list(rough))

    for linear in ranking.curves:
        best = grow(pyramid.point(picture, limit), linear)
    if best.verdict.phase < CONVINCING:
        linear = best.blur.linear
        for path in _paths(picture, limit, ranking, best.blur)[:PATHS]:
            best = grow(pyramid.settle(picture, path, linear, limit), linear)
    trail = pyramid.refine(picture, rough[best.blur], best.blur.linear, limit)
    return [best.blur, *(_blur(trail, linear, limit) for linear in ranking.curves)]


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


def _blur(trail: Trail, linear: bool, limit: int) -> Blur:
    kernel, advice = trail.full_size(limit), None
    if max(kernel.shape) == limit:
        advice = (
            f"the kernel fills its window of {limit} pixels and may be cut short; "
            "try --estimate shake with a larger --kernel-size, or give the kernel with --psf"
        )
    return replace(kernels.from_psf(kernel, "shake"), linear=linear, advice=advice)
