"""The one place that chooses between a camera's set-up and the paper's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trestore.operators.kernels import Blur
from trestore.restore.options import Options
from trestore.restore.paper import pictures as paper
from trestore.restore.plan.decisions import Plan
from trestore.restore.report.result import Restored
from trestore.restore.solve import pose, share
from trestore.solvers.methods import FOR_CLIPS, FOR_PICTURES, find_method
from trestore.solvers.outcome import Run


@dataclass(frozen=True)
class Setup:
    #: The options for finding a blur, and the set-up's own form of a blur.
    search: Callable[[Options], Options]
    adapt: Callable[[Blur], Blur]
    #: Blurs one channel, under a boundary.
    blurred: Callable[[np.ndarray, Blur, str], np.ndarray]
    #: What `auto` chooses from, for pictures and for clips.
    methods: tuple[Sequence[str], Sequence[str]]
    rehearse: Callable[[Sequence[np.ndarray], Plan], list[Run]] | None
    restore: Callable[[Sequence[np.ndarray], Plan, Callable[[float], None]], Restored]


def _search(options: Options) -> Options:
    """No field is sought for a method that could not remove it."""
    if options.automatic or find_method(options.method).solver.any_field:
        return options
    return replace(options, uniform=True)


def _restore(
    frames: Sequence[np.ndarray], plan: Plan, progress: Callable[[float], None]
) -> Restored:
    if plan.unchanged or not (plan.learned or plan.blur.gated):
        return share.restore_in_tiles(frames, plan, progress)
    from trestore.restore.solve.learned import restore_with_network

    return restore_with_network(frames, plan, progress)


_CAMERA = Setup(
    _search,
    lambda blur: blur,
    pose.blurred,
    (FOR_PICTURES, FOR_CLIPS),
    share.rehearse,
    _restore,
)
_PAPER = Setup(paper.search, paper.adapt, paper.blurred, (["tAT"], ["tAT"]), None, paper.restore)


def setup_for(options: Options) -> Setup:
    return _PAPER if options.paper else _CAMERA
