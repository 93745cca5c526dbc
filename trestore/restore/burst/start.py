"""A first scene, and kernels, from a few frames that are held together."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import cv2
import numpy as np

from trestore.estimate.burst.blind import REACH, acts_on_light, blind_kernels, radii
from trestore.estimate.burst.photometry import robust_weights
from trestore.estimate.burst.registration import parallax
from trestore.estimate.clips.flow import brightness, reduced, smoothed
from trestore.operators.tone import to_linear
from trestore.restore.burst.frames import Exposure
from trestore.restore.burst.scene import Fit, Scene, Sums

#: `map`, perhaps on several threads.
Mapper = Callable[[Callable, Iterable], Iterator[Any]]

_SIDE = 600  # about the longer side at which kernels are first sought
_BLUR = 1 / 150  # of the longer side: the σ under which frames are alike whatever their blur
_ROUNDS, _LARGE = 3, 3_000_000  # frames of more pixels get one round


def first_scene(
    exposures: Sequence[Exposure],
    curves: Sequence[bool],
    each: Mapper,
    progress: Callable[[float], None],
) -> tuple[Scene, list[Fit]]:
    """The first exposure is the anchor. `curves` has whether blur may act on light, and not."""
    first = exposures[0].aligned(exposures[0].pixels.shape, False)
    blur = max(_BLUR * max(first.shape[:2]), 2.0)
    placed = [(exposures[0], first), *each(partial(_placed, first, blur), exposures[1:])]
    exposures, pictures = zip(*placed, strict=True)
    middle = _median(pictures)
    trust = list(each(partial(_trust, middle, blur), pictures))
    planes = [brightness(np.where(np.isnan(picture), middle, picture)) for picture in pictures]
    del placed, pictures, first
    kernels, step, linear = _kernels(planes, np.minimum.reduce(trust), curves)
    del planes

    scene = Scene.of(to_linear(middle, float(linear)), step, linear)
    fits = [
        Fit(replace(exposure, gain=1.0, offset=0.0), kernel[None, None])
        for exposure, kernel in zip(exposures, kernels, strict=True)
    ]
    rounds = 2 + (1 if middle[..., 0].size > _LARGE else _ROUNDS)
    for done in range(rounds):
        progress((done + 1) / (rounds + 1))
        # The median is far from the scene, so at first residuals cannot tell what does not belong.
        work = partial(_observed, scene, done >= 2)
        total, precisions = None, []
        for fit, sums in each(work, list(zip(fits, trust, strict=True))):
            precisions.append((fit, sums.precision))
            total = total + sums if total else sums
        assert total
        fits = [replace(fit, leverage=own / total.precision) for fit, own in precisions]
        scene = scene.improved(total)
    return scene, fits


def _observed(scene: Scene, refit: bool, work: tuple[Fit, np.ndarray]) -> tuple[Fit, Sums]:
    return scene.observed(scene.refitted(work[0])) if refit else scene.observed(*work)


def _placed(first: np.ndarray, blur: float, exposure: Exposure) -> tuple[Exposure, np.ndarray]:
    """With a local flow where the first frame needs one, and aligned."""
    exposure, picture = exposure.matched(first, False)
    flow = parallax(np.nan_to_num(brightness(first)), brightness(picture), blur)
    return (exposure, picture) if flow is None else exposure.shifted(flow).matched(first, False)


def _median(pictures: Sequence[np.ndarray]) -> np.ndarray:
    """Of those that see each pixel. The first settles ties, and a mean fills what none sees."""
    middle = np.empty_like(pictures[0])
    for top in range(0, len(middle), 64):
        band = np.array([picture[top : top + 64] for picture in pictures])
        ranked, seen = np.sort(band, axis=0), np.isfinite(band).sum(axis=0, keepdims=True)
        low, high = (np.take_along_axis(ranked, n // 2, 0)[0] for n in ((seen - 1).clip(0), seen))
        middle[top : top + 64] = np.fmax(low, np.fmin(band[0], high))
    gaps = np.isnan(middle)
    middle[gaps] = middle[~gaps].mean()
    return middle


def _trust(middle: np.ndarray, blur: float, picture: np.ndarray) -> np.ndarray:
    """Robust weights, on a scale too coarse for blur to show."""
    missing = np.isnan(picture)
    size = [max(round(n / blur), 1) for n in middle.shape[1::-1]]
    own, other = (
        np.atleast_3d(smoothed(cv2.resize(x, size, interpolation=cv2.INTER_AREA), 1.0))
        for x in (np.where(missing, middle, picture), middle)
    )
    return cv2.resize(robust_weights(own, other)[0], middle.shape[1::-1]) * ~missing[..., 0]


def _kernels(
    planes: Sequence[np.ndarray], valid: np.ndarray, curves: Sequence[bool]
) -> tuple[np.ndarray, int, bool]:
    """At the finest step at which most fit within their reach, and whether they act on light."""

    def stored(step: int) -> tuple[np.ndarray, np.ndarray]:
        return np.array([reduced(plane, step) for plane in planes]), reduced(valid, step)

    def fitted(step: int, linear: bool) -> np.ndarray:
        small, trusted = stored(step)
        return blind_kernels(to_linear(small, float(linear)), trusted)

    step, linear = max(round(max(valid.shape) / _SIDE), 1), curves[0]
    kernels = fitted(step, linear)
    if curves[1:] and not acts_on_light(*stored(step), kernels):
        kernels, linear = fitted(step, False), False
    for _ in range(2):
        reach = 1.15 * step * float(np.median(radii(kernels)))
        if (better := max(math.ceil(reach / REACH), 1)) == step:
            break
        step = better
        kernels = fitted(step, linear)
    return kernels, step, linear
