"""Carry out a plan on whole frames, and score the result."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from trestore.errors import InputError, TrestoreError
from trestore.restore.intake.door import admitted, missing
from trestore.restore.machine import one_blas_thread
from trestore.restore.plan.decisions import Plan
from trestore.restore.report.result import Record, Restored
from trestore.restore.report.scores import Distance, Scores
from trestore.restore.setups import setup_for
from trestore.solvers.outcome import advice

Progress = Callable[[float], None]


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
    scores = [Scores(fit) for fit in done.fits]
    for i, truth in enumerate(admitted(truths or (), None)):
        scores[i] = Scores(done.fits[i], *_against(truth, done.images[i], frames[i], done.peak))
    warnings = [plan.blur.advice or "", *done.warnings, *advice(done.runs)]
    absent = sum(int(hidden.sum()) for hidden in map(missing, frames) if hidden is not None)
    return done.images, Record(
        plan.method.name,
        plan.blur,
        plan.noise_std,
        plan.noise_estimated,
        tuple(done.runs),
        tuple(scores),
        tuple(dict.fromkeys(filter(None, warnings))),
        max(done.left_out, absent),
    )


def _restore(frames: Sequence[np.ndarray], plan: Plan, progress: Progress) -> Restored:
    if not plan.channels:
        return setup_for(plan.options).restore(frames, plan, progress)
    parts = []
    for channel, own in enumerate(plan.channels):

        def advance(fraction: float, done: int = channel) -> None:
            progress((done + fraction) / len(plan.channels))

        parts.append(_restore([f[..., channel : channel + 1] for f in frames], own, advance))
    return Restored.of_channels(parts)


def _against(
    truth: np.ndarray, image: np.ndarray, frame: np.ndarray, peak: float | None
) -> tuple[Distance, Distance]:
    """The distances of result and input, over the pixels that both input and truth have."""
    absent = [hidden for hidden in (missing(truth), missing(frame)) if hidden is not None]
    valid = ~np.logical_or.reduce(absent) if absent else ...
    truth, image, frame = (np.ma.getdata(x)[valid] for x in (truth, image, frame))
    if not truth.size:
        return Distance(), Distance()
    return Distance.between(image, truth, peak), Distance.between(frame, truth, peak)
