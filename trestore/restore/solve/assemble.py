"""Carry out a plan on whole frames, and score the result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from trestore.errors import InputError, TrestoreError
from trestore.progress import Progress, span
from trestore.restore.intake.magnitude import exponent_of, scaled_down, scaled_up
from trestore.restore.intake.validation import admitted, is_blank, missing
from trestore.restore.machine import one_blas_thread
from trestore.restore.plan.decisions import Plan
from trestore.restore.regions import apply_amount, blended, boxes_in, soften
from trestore.restore.report.result import Record, Restored
from trestore.restore.report.scores import Distance, Scores
from trestore.restore.setups import setup_for
from trestore.restore.solve.checks import check_finite, erasure
from trestore.solvers.outcome import Run, Stop, advice


def restore_frames(
    frames: Sequence[np.ndarray],
    plan: Plan,
    truths: Sequence[np.ndarray] | None = None,
    progress: Progress | None = None,
) -> tuple[list[np.ndarray], Record]:
    """Restore pictures or volumes of one size, channels last; joint methods take them together.

    The results are plain arrays, in which the pixels that were left out are as they came.
    """
    frames = admitted(frames, plan.options.mask)
    if truths is not None and (len(truths) != len(frames) or truths[0].shape != frames[0].shape):
        raise InputError(
            f"the reference has shape {truths[0].shape} and the input {frames[0].shape}; "
            "they must match"
        )
    try:
        with one_blas_thread():
            done = _restore(frames, plan, progress or (lambda fraction: None))
    except MemoryError:
        raise TrestoreError("out of memory; give --max-memory to work in smaller tiles") from None
    for image, frame in zip(done.images, frames, strict=True):
        soften(image, frame, plan.options.mask)
        apply_amount(image, frame, plan.options.amount, plan.encoding)
    scores = [Scores(fit) for fit in done.fits]
    for i, truth in enumerate(admitted(truths or (), None)):
        scores[i] = Scores(done.fits[i], *_against(truth, done.images[i], frames[i], done.peak))
    warnings = [*plan.blur.warnings(), *done.warnings, *advice(done.runs)]
    return done.images, Record(
        plan.method.name,
        plan.blur,
        plan.noise_std,
        plan.noise_estimated,
        tuple(done.runs),
        tuple(scores),
        tuple(dict.fromkeys(filter(None, warnings))),
        done.left_out,
        plan.learned,
    )


def _restore(frames: Sequence[np.ndarray], plan: Plan, progress: Progress) -> Restored:
    if plan.regions:
        return _restore_regions(frames, plan, progress)
    if not plan.channels:
        return _restore_together(frames, plan, progress)
    parts = []
    for channel, own in enumerate(plan.channels):
        advance = span(progress, channel / len(plan.channels), 1 / len(plan.channels))
        planes = admitted([frame[..., channel : channel + 1] for frame in frames], None)
        if all(map(is_blank, planes)) and not all(map(is_blank, frames)):
            parts.append(_as_it_is(planes, own, channel))
        else:
            parts.append(_restore_together(planes, own, advance))
    return Restored.of_channels(parts)


def _restore_regions(frames: Sequence[np.ndarray], plan: Plan, progress: Progress) -> Restored:
    boxes, parts = boxes_in(plan.options, frames[0].shape[:-1]), list[Restored]()
    for box, own in zip(boxes, plan.regions, strict=True):
        advance = span(progress, len(parts) / len(boxes), 1 / len(boxes))
        parts.append(_restore(admitted([frame[box] for frame in frames], None), own, advance))
    return Restored(
        [blended(f, boxes, [part.images[n] for part in parts]) for n, f in enumerate(frames)],
        [sum(each, Distance()) for each in zip(*(part.fits for part in parts), strict=True)],
        [run for part in parts for run in part.runs],
        [text for part in parts for text in part.warnings],
        sum(part.left_out for part in parts),
        parts[0].peak,
    )


def _restore_together(frames: Sequence[np.ndarray], plan: Plan, progress: Progress) -> Restored:
    usual = scaled_down(frames, plan.exponent)
    done = setup_for(plan.options).restore(usual, plan, progress)
    warnings = list(done.warnings)
    for image, frame in zip(done.images, usual, strict=True):
        check_finite(image, frame)
        if plan.noise_estimated and not (plan.clip or plan.unchanged):
            warnings += erasure(image, frame)
    absent = sum(int(hidden.sum()) for hidden in map(missing, frames) if hidden is not None)
    return replace(
        done,
        images=[scaled_up(*pair, plan.exponent) for pair in zip(done.images, frames, strict=True)],
        runs=[run.scaled(2.0**plan.exponent) for run in done.runs],
        warnings=warnings,
        peak=done.peak and math.ldexp(done.peak, plan.exponent),
        left_out=max(done.left_out, absent),
    )


def _as_it_is(planes: Sequence[np.ndarray], plan: Plan, channel: int) -> Restored:
    return Restored(
        [np.ma.getdata(plane).astype(np.result_type(plane, np.float32)) for plane in planes],
        [Distance()] * len(planes),
        [Run(0, None, Stop.UNCHANGED)] * plan.method.solver.runs(len(planes), 1),
        [f"channel {channel + 1} has no valid pixel, and is left as it is"],
        peak=plan.encoding.full_scale and math.ldexp(plan.encoding.full_scale, plan.exponent),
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
