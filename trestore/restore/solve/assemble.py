"""Carry out a plan on whole frames, by regions or channels if it has them; score the result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from trestore.operators.boxes import Box
from trestore.progress import Progress, span
from trestore.restore.checks import check_finite, erasure
from trestore.restore.intake.magnitude import exponent_of, scaled_down, scaled_up
from trestore.restore.intake.validation import admitted, missing
from trestore.restore.machine import one_blas_thread
from trestore.restore.observed import Observed
from trestore.restore.paper import pictures as paper
from trestore.restore.plan.decisions import Plan
from trestore.restore.regions import blended, boxes_in
from trestore.restore.result import Restored
from trestore.restore.scores import Distance, Scores
from trestore.restore.solve.share import restore_in_tiles
from trestore.solvers.outcome import Run, Stop


@one_blas_thread()
def solve(observed: Observed, plan: Plan, progress: Progress) -> Restored:
    """Plain arrays in the frames' own units, in which the pixels left out are as they came."""
    if plan.regions:
        return _by_regions(observed, plan, progress)
    if plan.channels:
        return _by_channels(observed, plan, progress)
    frames, exponent = observed.frames, observed.exponent
    screened = frames
    if not (plan.unchanged or plan.options.paper):
        # The network's own blur explains nothing: its kernel is only a typical spot.
        local = plan.learned and plan.blur.is_local
        screened = observed.screened(None if local else plan.blur, plan.encoding)
    if plan.options.paper:
        done = paper.restore(frames, plan)
    elif plan.learned or (plan.found.removal.gated and not plan.unchanged):
        from trestore.restore.solve.learned import restore_with_network

        done = restore_with_network(frames, screened, plan, progress)
    else:
        done = restore_in_tiles(screened, plan, progress)
    warnings = list(done.warnings)
    for image, frame in zip(done.images, frames, strict=True):
        check_finite(image, frame)
        if plan.noise_estimated and not (plan.clip or plan.unchanged):
            warnings += erasure(image, frame)
    return Restored(
        [scaled_up(*pair, exponent) for pair in zip(done.images, observed.recorded, strict=True)],
        done.fits,
        [run.scaled(2.0**exponent) for run in done.runs],
        warnings,
        done.peak and math.ldexp(done.peak, exponent),
        list(map(missing, screened)),
    )


def scored(
    done: Restored, frames: Sequence[np.ndarray], truths: Sequence[np.ndarray] | None
) -> tuple[Scores, ...]:
    """Each frame's fit and, given its truth, the distances from that."""
    if truths is None:
        return tuple(map(Scores, done.fits))
    return tuple(
        Scores(fit, *_against(admitted(truth), image, frame, done.peak))
        for fit, truth, image, frame in zip(done.fits, truths, done.images, frames, strict=True)
    )


def _by_regions(observed: Observed, plan: Plan, progress: Progress) -> Restored:
    boxes, share = boxes_in(plan.options.regions, observed.size), 1 / len(plan.regions)
    parts = [
        solve(part, plan.regions[n], span(progress, n * share, share))
        for n, (_, part, _) in enumerate(observed.regions(plan.options))
    ]
    images = [
        blended(frame, boxes, [part.images[n] for part in parts])
        for n, frame in enumerate(observed.recorded)
    ]
    return _joined(images, [run for part in parts for run in part.runs], parts, boxes)


def _by_channels(observed: Observed, plan: Plan, progress: Progress) -> Restored:
    parts, share = [], 1 / len(plan.channels)
    for channel, own in enumerate(plan.channels):
        planes = observed.channel(channel)
        if planes.is_blank and not observed.is_blank:
            parts.append(_as_it_is(planes, own, channel))
        else:
            parts.append(solve(planes, own, span(progress, channel * share, share)))
    images = [np.concatenate(each, -1) for each in zip(*(p.images for p in parts), strict=True)]
    runs = [run for each in zip(*(p.runs for p in parts), strict=True) for run in each]
    return _joined(images, runs, parts, [()] * len(parts))


def _joined(
    images: list[np.ndarray], runs: list[Run], parts: Sequence[Restored], boxes: Sequence[Box]
) -> Restored:
    """The fits, warnings and hidden pixels of parts that lie in these boxes of the images."""

    def hidden(number: int) -> np.ndarray | None:
        marks = np.zeros(images[number].shape[:-1], bool)
        for part, box in zip(parts, boxes, strict=True):
            if (own := part.hidden[number]) is not None:
                marks[box] |= own
        return marks if marks.any() else None

    fits = [sum(each, Distance()) for each in zip(*(part.fits for part in parts), strict=True)]
    warnings = [text for part in parts for text in part.warnings]
    return Restored(images, fits, runs, warnings, parts[0].peak, [*map(hidden, range(len(images)))])


def _as_it_is(planes: Observed, plan: Plan, channel: int) -> Restored:
    count = len(planes.arrays)
    return Restored(
        [np.ma.getdata(x).astype(np.result_type(x, np.float32)) for x in planes.arrays],
        [Distance()] * count,
        [Run(0, None, Stop.UNCHANGED)] * plan.method.solver.runs(count, 1),
        [f"channel {channel + 1} has no valid pixel, and is left as it is"],
        planes.native.full_scale,
        [None] * count,
    )


def _against(
    truth: np.ndarray, image: np.ndarray, frame: np.ndarray, peak: float | None
) -> tuple[Distance, Distance]:
    """The distances of result and input, over the samples that both input and truth have."""
    absent = np.ma.getmask(truth) | np.ma.getmask(frame)
    valid: Any = ~absent if absent.any() else ...
    arrays: Sequence[np.ndarray] = [np.ma.getdata(x)[valid] for x in (truth, image, frame)]
    if not arrays[0].size:
        return Distance(), Distance()
    if exponent := exponent_of(arrays[:1]):
        arrays = scaled_down([array.astype(np.float64) for array in arrays], exponent)
        peak = peak and math.ldexp(peak, -exponent)
    truth, image, frame = arrays
    return Distance.between(image, truth, peak), Distance.between(frame, truth, peak)
