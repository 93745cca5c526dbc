"""Turn a window of a frame into a problem: its operator, its data and their weights."""

from __future__ import annotations

import numpy as np

from trestore.errors import OptionError
from trestore.operators.boxes import Box
from trestore.restore.intake.stand_ins import stand_ins
from trestore.restore.intake.validation import missing
from trestore.restore.plan.decisions import Plan
from trestore.solvers.problem import Problem


def pose(frame: np.ndarray, window: Box, plan: Plan) -> Problem:
    """The problem for a window of a screened frame, with the noise that the plan expects."""
    space, size = plan.space, frame.shape[:-1]
    if plan.boundary in ("reflect", "zero") and len(size) > 2:
        raise OptionError(f"--boundary {plan.boundary} is for pictures, not volumes; leave it out")
    pixels, hidden, white = stand_ins(frame[window]), missing(frame[window]), plan.white
    clipped = plan.encoding.clipped(pixels) if plan.boundary == "open" else None
    if clipped is not None:
        clipped = np.moveaxis(clipped, -1, 0) & (True if hidden is None else ~hidden)
    return Problem(
        plan.blur.operator(size, plan.dtype, plan.boundary, window),
        space.enter(pixels, plan.dtype),
        np.array([tuning.noise for tuning in plan.tunings]),
        np.array([tuning.smooth_mu for tuning in plan.tunings]),
        space.basis,
        -space.offset / space.scale,
        None if hidden is None else ~hidden,
        clipped,
        plan.boundary,
        plan.nonnegative,
        space.scale,
        white / space.scale if white and not space.white else None,
        plan.blur.toe,
    )
