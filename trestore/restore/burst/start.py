"""A first scene, and kernels, from a few frames that are held together."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from trestore.estimate.burst.blind import REACH, acts_on_light, blind_kernels, radii
from trestore.estimate.burst.parallax import parallax
from trestore.estimate.burst.photometry import agreement, blur_scale, noise_of
from trestore.estimate.clips.flow import brightness, reduced
from trestore.operators.tone import to_linear
from trestore.restore.burst.consensus import median, track_owners
from trestore.restore.burst.frames import Exposure
from trestore.restore.burst.scene import BlurredFrame, Scene, Sums

#: `map`, perhaps on several threads.
Mapper = Callable[[Callable, Iterable], Iterator[Any]]

_SIDE = 600  # about the longer side at which kernels are first sought
_NOISY, _CLIPPED = 1.7, 0.05  # times the usual noise; beyond the usual share of clipped samples
_ROUNDS, _LARGE = 3, 3_000_000  # frames of more pixels get one round


def first_scene(
    held: Mapping[int, Exposure],
    curves: Sequence[bool],
    each: Mapper,
    progress: Callable[[float], None],
) -> tuple[Scene, dict[int, BlurredFrame], np.ndarray, np.ndarray]:
    """The scene; the good frames' fits; their consensus; and where only one of them counts.

    The first exposure is the anchor. `curves` has whether blur may act on light, and not.
    """
    anchor, *others = held.values()
    first = anchor.aligned(anchor.pixels.shape, False)
    unclipped = np.where(anchor.clipped(first, False), np.nan, first)
    placed = [(anchor, first), *each(partial(_placed, unclipped), others)]
    good, pictures, middle = _agreed(placed)
    numbers, exposures = [list(held)[n] for n in good], [placed[n][0] for n in good]
    del placed, first, unclipped
    owners = track_owners(middle, pictures)
    for n, picture in enumerate(pictures):
        np.copyto(middle, picture, where=(owners == n)[..., None] & np.isfinite(picture))
        exposures[n] = replace(exposures[n], excluded=(owners >= 0) & (owners != n))
        picture[exposures[n].excluded] = np.nan
    trust = list(each(lambda x: agreement(x, middle) * np.isfinite(x[..., 0]), pictures))
    planes = [brightness(np.where(np.isnan(picture), middle, picture)) for picture in pictures]
    del pictures
    kernels, step, linear = _kernels(planes, np.minimum.reduce(trust), curves)
    del planes

    scene = Scene.of(to_linear(middle, float(linear)), step, linear)
    fits = [
        BlurredFrame(replace(exposure, gain=1.0, offset=0.0), kernel[None, None])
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
    return scene, dict(zip(numbers, fits, strict=True)), middle, owners >= 0


def _observed(
    scene: Scene, refit: bool, work: tuple[BlurredFrame, np.ndarray]
) -> tuple[BlurredFrame, Sums]:
    return scene.observed(scene.refitted(work[0])) if refit else scene.observed(*work)


def _placed(first: np.ndarray, exposure: Exposure) -> tuple[Exposure, np.ndarray]:
    """With a local flow where the first frame needs one, and aligned."""
    exposure, picture = exposure.matched(first, False)
    own = brightness(np.where(exposure.clipped(picture, False), np.nan, picture))
    reference = np.nan_to_num(brightness(np.where(np.isnan(first), picture, first)))
    flow = parallax(reference, own, blur_scale(first.shape))
    return (exposure, picture) if flow is None else exposure.shifted(flow).matched(first, False)


def _agreed(
    placed: Sequence[tuple[Exposure, np.ndarray]],
) -> tuple[list[int], list[np.ndarray], np.ndarray]:
    """The frames that are not far noisier or more clipped than most, their pictures, and a scene.

    The others would mislead the kernels, so here they only show what the good ones do not.
    """
    pictures = [picture for _, picture in placed]
    clipped = [exposure.clipped(picture, False) for exposure, picture in placed]
    noise = np.array([noise_of(each.guide()) / np.mean(each.gain) for each, _ in placed])
    lost = np.array([marks.mean() for marks in clipped])
    faults = 1 * (noise > _NOISY * np.median(noise)) + (lost > np.median(lost) + _CLIPPED)
    good = np.flatnonzero(faults <= np.sort(faults)[1]).tolist()
    known = [np.where(marks, np.nan, x) for marks, x in zip(clipped, pictures, strict=True)]
    middle = median([known[n] for n in good])
    for rest in median(known), reduce(np.fmax, pictures), np.nanmean(pictures[0]):
        middle = np.where(np.isnan(middle), rest, middle)
    del known
    pictures = [np.where(clipped[n], np.maximum(pictures[n], middle), pictures[n]) for n in good]
    return good, pictures, middle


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
