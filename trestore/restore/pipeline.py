"""The one way from observed frames to their restoration: identify, plan, solve, report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trestore.errors import InputError, TrestoreError
from trestore.estimate.finding import Finding
from trestore.progress import Progress, span
from trestore.restore.identify.choose import identify, reused
from trestore.restore.observed import Observed
from trestore.restore.options import Options
from trestore.restore.plan.decisions import Plan
from trestore.restore.plan.make import make_plan
from trestore.restore.regions import apply_amount, soften
from trestore.restore.result import Estimate, Record
from trestore.restore.simulate import degrade
from trestore.restore.solve.assemble import scored, solve
from trestore.restore.verdicts import described, verdict_of
from trestore.solvers.outcome import advice

__all__ = [
    "SEARCH_SHARE",
    "Plan",
    "Restoration",
    "estimate",
    "identify",
    "make_plan",
    "restore",
    "restore_like",
    "reused",
]

SEARCH_SHARE = 0.4  # of the progress, that goes to finding a blur


@dataclass(frozen=True, eq=False)
class Restoration:
    """`images` are floating point, in the frames' units. What is `hidden` in each is as it came.

    `observed` is what was restored: under --simulate, the frame with its blur and noise.
    """

    images: list[np.ndarray]
    hidden: Sequence[np.ndarray | None]
    record: Record
    plan: Plan
    observed: Observed


def restore(
    observed: Observed,
    options: Options,
    known: Finding | Plan | None = None,
    truths: Sequence[np.ndarray] | None = None,
    progress: Progress = lambda fraction: None,
    seed: int = 0,
) -> Restoration:
    """Remove blur and noise from the frames. Joint methods take them together.

    What is `known` is not sought again: the blur, or the whole plan that a clip's frames share.
    `truths` only score the result. `seed` tells the simulated noise of a file's pages apart.
    """
    if truths is not None and [x.shape for x in truths] != [x.shape for x in observed.arrays]:
        raise InputError(
            f"the reference has shape {truths[0].shape} and the input {observed.shape}; "
            "they must match"
        )
    searched = SEARCH_SHARE * (not (known or options.gives_blur))
    plan = known or identify(observed, options, span(progress, 0, searched))
    if isinstance(plan, Finding):
        if options.simulate:
            truths, frame = observed.arrays, degrade(observed, plan, options, seed)
            observed = Observed([frame], observed.native, options)
        plan = make_plan(observed, plan, options)
    try:
        done = solve(observed, plan, span(progress, searched, 1 - searched))
    except MemoryError:
        raise TrestoreError("out of memory; give --max-memory to work in smaller tiles") from None
    for image, frame in zip(done.images, observed.recorded, strict=True):
        soften(image, frame, options.mask)
        apply_amount(image, frame, options.amount, observed.native)
    warnings = [*plan.found.warnings(), *done.warnings, *advice(done.runs)]
    record = Record(
        plan.method.name,
        plan.found,
        plan.noise_std,
        plan.noise_estimated,
        tuple(done.runs),
        scored(done, observed.recorded, truths),
        tuple(dict.fromkeys(filter(None, warnings))),
        sum(int(np.count_nonzero(marks)) for marks in done.hidden if marks is not None),
        plan.learned,
    )
    return Restoration(done.images, done.hidden, record, plan, observed)


def restore_like(
    frames: Sequence[np.ndarray], plan: Plan, truths: Sequence[np.ndarray] | None = None
) -> Restoration:
    """Frames of a clip, under the plan that was made from others."""
    return restore(Observed(frames, plan.encoding, plan.options), plan.options, plan, truths)


def estimate(observed: Observed, options: Options, progress: Progress) -> Estimate:
    """All that `restore` would decide, without solving."""
    found = identify(observed, options, progress)
    plan = make_plan(observed, found, options)
    return Estimate(
        **verdict_of(found),
        blur=described(found),
        kernel=found.blur.kernel.copy(),
        linear_light=found.blur.linear,
        learned=plan.learned,
        noise_std=plan.noise_std,
        warnings=found.warnings(),
        _found=found,
    )
