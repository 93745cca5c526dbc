"""Run a plan's method on one window of one frame, or of several frames for a joint method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from trestore.operators.boxes import Box
from trestore.restore.plan.decisions import Plan
from trestore.restore.plan.mu import Tuning, apply_rule
from trestore.restore.solve.pose import pose
from trestore.solvers.fitting.completed import Completed
from trestore.solvers.outcome import Run, Stop
from trestore.solvers.problem import Problem, Solved
from trestore.solvers.rules import Diagonal
from trestore.solvers.solver import Aim, Subproblem


def run_window(
    frames: Sequence[np.ndarray],
    window: Box,
    plan: Plan,
    steady: bool,
    progress: Callable[[float], None] = lambda fraction: None,
) -> tuple[list[Problem], list[Solved], list[Run]]:
    """With `steady`, μ comes from the plan and not from the window itself."""
    problems = [pose(frame, window, plan) for frame in frames]
    steady = steady or not all(problem.uniform for problem in problems)
    ruled = [_ruled(p, plan.steady if steady else plan.tunings, plan) for p in problems]
    ruled[0][0].progress = progress
    solved, runs = plan.method.solver.solve([task for task, _ in ruled], plan.settings)
    unmet = [tuning.unmet for _, tunings in ruled for tuning in tunings]
    runs = [
        replace(run, stop=Stop.UNMET) if failed else run
        for run, failed in zip(runs, unmet if runs[1:] else [any(unmet)], strict=True)
    ]
    return problems, solved, [run.scaled(plan.space.scale) for run in runs]


def _ruled(
    problem: Problem, tunings: Sequence[Tuning], plan: Plan
) -> tuple[Subproblem, Sequence[Tuning]]:
    """The task, with the rule for μ applied to each channel."""
    noise, mu = np.array([[tuning.noise, tuning.smooth_mu] for tuning in tunings]).T
    task, options = Subproblem(replace(problem, noise=noise, mu=mu)), plan.options

    def diagonal(channel: int) -> Diagonal:
        assert isinstance(task.fit, Completed)
        return task.fit.diagonal(channel, plan.settings.reg)

    literal = plan.method.solver.discrepancy
    ruled = [
        apply_rule(tuning, partial(diagonal, channel), problem.count, literal, options)
        for channel, tuning in enumerate(tunings)
    ]
    if any(new.unmet > old.unmet for new, old in zip(ruled, tunings, strict=True)):
        # The unseen pixels were filled for the wrong noise.
        again = [new if new.unmet else old for new, old in zip(ruled, tunings, strict=True)]
        return _ruled(problem, again, plan)
    task.aims = [
        Aim(new.mu, fixed=old.fixed or options.rule == "gcv")
        for new, old in zip(ruled, tunings, strict=True)
    ]
    return task, ruled
