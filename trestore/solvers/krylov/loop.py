"""The paper's methods and tGKT: a process, a small problem and a goal, combined by the table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trestore.operators.faces import Flattened
from trestore.solvers.krylov.penalty import Factor, Penalty
from trestore.solvers.krylov.projected import Projector
from trestore.solvers.krylov.stopping import Goal, Monitor
from trestore.solvers.krylov.subspaces import Arnoldi, GolubKahan
from trestore.solvers.krylov.variant import Variant
from trestore.solvers.outcome import Run, Stop
from trestore.tensor.faces import FaceOperator

_HELPS = 0.9  # a shared subspace is worth extending while a step cuts the gap to ηδ to this share
_LEEWAY = 3.0  # on the μ of the slice that built it


class _System(NamedTuple):
    blur: FaceOperator
    penalty: Penalty
    preconditioner: FaceOperator | None


def solve_krylov(
    method: Variant,
    operator: FaceOperator,
    penalty: Penalty,
    data: np.ndarray,
    goals: Sequence[Goal],
    preconditioner: FaceOperator | None = None,
) -> tuple[np.ndarray, list[Run]]:
    """Solve A * X = B for `data`, p × faces × m, with a goal for each of the p slices.

    A `preconditioner` P is about (AᵀA + LᵀL / μ)⁻¹. The process is then the flexible one (Saad,
    1993), and takes its directions from P Aᵀ, or with a μ from P times the functional's gradient.
    """
    system = _System(operator, penalty, preconditioner)
    if method.inner == "all":
        x, run = _solve_flattened(method, system, data, Goal.joined(goals))
        return x, [run]
    solved = []
    shared: tuple[Projector, float] | None = None
    for b, goal in zip(data, goals, strict=True):
        if method.inner == "slice":
            solved.append(_solve_flattened(method, system, b, goal))
            continue
        reused = shared and _reuse(*shared, b, goal)
        if reused:
            solved.append(reused)
            continue
        projector = _start(method, system, b, goal)
        solved.append(_iterate(projector, goal, method))
        mu = solved[-1][1].mu
        if method.nested and mu:
            shared = projector, min(_LEEWAY * mu, goal.most_mu)
    return np.stack([x for x, _ in solved]), [run for _, run in solved]


def _start(method: Variant, system: _System, b: np.ndarray, goal: Goal) -> Projector:
    limit = goal.steps or goal.limit
    if method.process == "arnoldi" and not system.preconditioner:
        return Projector(Arnoldi(system.blur, b, limit), system.penalty)
    return Projector(GolubKahan(system.blur, b, limit, True, system.preconditioner), system.penalty)


def _solve_flattened(
    method: Variant, system: _System, b: np.ndarray, goal: Goal
) -> tuple[np.ndarray, Run]:
    flat = Flattened(system.blur, b.shape, b.dtype)
    penalty, M = system.penalty, system.preconditioner
    if isinstance(penalty, Factor):
        penalty = Factor(replace(flat, operator=penalty.L))
    elif penalty:
        penalty = replace(flat, operator=penalty)
    system = _System(flat, penalty, M and replace(flat, operator=M))
    projector = _start(method, system, flat.flatten(b), goal)
    x, run = _iterate(projector, goal, method)
    return flat.restore(x), run


def _iterate(projector: Projector, goal: Goal, method: Variant) -> tuple[np.ndarray, Run]:
    process, monitor = projector.process, Monitor(goal, method.regularised)
    if process.exhausted:  # no data: a black picture
        return process.zero(), Run(0, None, Stop.BREAKDOWN, (), goal.target)
    descending = isinstance(process, GolubKahan) and bool(process.preconditioner)
    for steps in goal.checkpoints(method.regularised):
        while process.steps < steps:
            if descending and process.steps and (mu := monitor.mu or goal.mu):
                projector.descend(mu)
            else:
                process.step()
            if process.exhausted:
                break
        if not (found := monitor.look(projector.project(outside=goal.outside), process.exhausted)):
            continue
        y, run = found
        if descending or not method.generalised or steps >= goal.limit or run.stop == Stop.UNMET:
            return process.right.combine(y), run
        descending = True
    raise AssertionError("the last checkpoint always stops")


def _reuse(
    shared: Projector, most_mu: float, b: np.ndarray, goal: Goal
) -> tuple[np.ndarray, Run] | None:
    """Solve in another slice's subspace, extended while that helps; None asks for a restart.

    The paper tests only the part of b inside the subspace, which accepts answers that are far from
    fitting the data. This tests the whole residual, and at `most_mu`: a subspace that reaches ηδ
    only with a far larger μ than its own slice needed does so by amplifying that slice's noise.
    """
    process, gap = shared.process, np.inf
    goal = replace(goal, settle=False, steps=None, limit=goal.steps or goal.limit)
    while goal.target:
        small = shared.project(b, goal.outside)
        gap, before = small.residual(small.tikhonov(most_mu)) - goal.target, gap
        if gap < 0 and (found := Monitor(goal, regularised=True).look(small, exhausted=False)):
            return process.right.combine(found[0]), found[1]
        if gap > _HELPS * before or process.exhausted or process.steps >= goal.limit:
            break
        process.step()
    return None
