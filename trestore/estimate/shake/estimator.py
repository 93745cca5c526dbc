"""From sample planes to a kernel, or to the reason why there is none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np

from trestore.errors import InputError
from trestore.estimate.shake import check, pyramid, strength, taps
from trestore.estimate.shake.region import best_region
from trestore.operators import kernels
from trestore.operators.kernels import Blur

SMALLEST_SIDE = 48
REGION = 1536  # the side of the part of a large picture that is searched
LARGEST_WINDOW = 255
SHARP_AREA = 6.5  # pixels; the edges of sharp photographs read as a blur over 2 to 6


def estimate_shake(samples: Sequence[np.ndarray], kernel_size: int | None = None) -> Blur:
    """The free-form blur shared by `samples`: height × width luminance planes in about 0..1.

    `kernel_size` bounds the kernel's side. When the picture is sharp, or no kernel can be
    trusted, the kernel is one pixel and `advice` says why.
    """
    side = min(min(plane.shape) for plane in samples)
    if side < SMALLEST_SIDE:
        return _none(
            f"the picture is too small to show its shake (under {SMALLEST_SIDE} pixels a side)",
            "give the kernel with --psf",
        )
    largest = min(side // 2, LARGEST_WINDOW)
    if kernel_size and kernel_size > largest:
        raise InputError(
            f"--kernel-size {kernel_size} is too large for a picture whose shorter side is "
            f"{side} pixels; give {largest} or less, or leave it out"
        )
    _, place, sample = max(((*best_region(p, REGION), p) for p in samples), key=itemgetter(0))
    plane = np.ascontiguousarray(sample[place], np.float32)
    if strength.is_featureless(plane):
        return _none("the picture has no edges to show its shake", "give the kernel with --psf")
    # A small picture has too few edges to pin down a large window.
    limit = kernel_size or min(side // (5 if side < 320 else 4), largest)
    return _search(plane, _odd(limit), _odd(largest))


def _search(plane: np.ndarray, limit: int, largest: int) -> Blur:
    found, merit, search = _best_kernel(plane, limit)
    wider = f"--kernel-size {min(2 * limit + 1, largest)}" if limit < largest else None
    if _is_sharp(found):
        remedies = " or ".join(filter(None, ["--estimate auto", wider]))
        return _none("no shake was found", f"if the picture is blurred, try {remedies}")
    if not merit:
        return _none(
            "no shake kernel made the picture clearer",
            "try a --kernel-size a little above the length of its streaks, or --estimate auto",
        )
    kernel = taps.trim(taps.thin(taps.centre(found), search.edge_variance))
    advice = None
    if max(kernel.shape) == limit:
        remedy = f"try {wider}" if wider else "give the kernel with --psf if you have it"
        advice = f"the kernel fills its window of {limit} pixels and may be cut short; {remedy}"
    return replace(kernels.from_psf(kernel, "shake"), estimated=True, advice=advice)


def _best_kernel(plane: np.ndarray, limit: int) -> tuple[np.ndarray, float, pyramid.Search]:
    """The bold search's kernel if it is sound, else the best that warier means can find."""
    bold = pyramid.find_kernel(plane, limit, pyramid.BOLD)
    merit = _merit(plane, bold)
    # A haze spreads to the window's rim, as does a trail that is cut short. Haze flatters merit.
    if taps.extent(bold) >= limit - 2:
        merit *= 0.8 if taps.is_joined(bold) else 0
    elif merit or _is_sharp(bold):
        return bold, merit, pyramid.BOLD
    others = [pyramid.salvage(plane, bold)]
    if not merit:
        others.insert(0, pyramid.find_kernel(plane, limit, pyramid.WARY))
    rivals = [(kernel, _merit(plane, kernel), pyramid.WARY) for kernel in others]
    # When all fail, the wary search's kernel comes first and tells whether the picture is sharp.
    return max([*rivals, (bold, merit, pyramid.BOLD)], key=itemgetter(1))


def _is_sharp(kernel: np.ndarray) -> bool:
    return taps.area(kernel) < SHARP_AREA


def _merit(plane: np.ndarray, kernel: np.ndarray) -> float:
    return 0.0 if _is_sharp(kernel) else check.merit(plane, taps.trim(kernel))


def _none(cause: str, remedy: str) -> Blur:
    advice = f"{cause}, so no blur is removed; {remedy}"
    return replace(kernels.no_blur(), estimated=True, advice=advice)


def _odd(size: int) -> int:
    return size - 1 + size % 2
