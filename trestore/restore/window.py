"""Restore one window of one frame, or of several frames for a joint method."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from trestore.operators.boundaries import Convolution
from trestore.operators.faces import multiplicity
from trestore.restore.completion import pose
from trestore.restore.plan import Plan
from trestore.restore.tuning import Tuning, apply_rule
from trestore.solvers.circulant import solve_circulant
from trestore.solvers.outcome import Run, Stop
from trestore.solvers.problem import Problem
from trestore.solvers.rules import Diagonal
from trestore.solvers.stopping import Goal
from trestore.solvers.tv import solve_tv

PICTURE_STEPS = 100
_SLACK = 2.0  # how far a subspace's μ for ηδ may exceed the whole problem's


@dataclass(frozen=True)
class Solved:
    """In the working space: the result, and the data less the re-blurred result."""

    image: np.ndarray
    misfit: np.ndarray


@dataclass(frozen=True)
class Solver:
    """With `steady`, μ comes from the plan and not from the window itself."""

    plan: Plan
    steady: bool

    def solve(self, windows: Sequence[np.ndarray]) -> tuple[list[Solved], list[Run]]:
        plan = self.plan
        tunings = plan.steady if self.steady else plan.tunings
        data = [plan.space.enter(window, plan.dtype) for window in windows]
        problems = [pose(w, b, plan, tunings) for w, b in zip(windows, data, strict=True)]
        if plan.method.krylov:
            solutions, runs = self._krylov(problems, tunings)
        else:
            solution, runs = self._single(problems[0], tunings)
            solutions = [solution]
        solved = [self._finish(*parts) for parts in zip(problems, solutions, data, strict=True)]
        return solved, [run.scaled(plan.space.scale) for run in runs]

    def _single(self, problem: Problem, tunings: Sequence[Tuning]) -> tuple[np.ndarray, list[Run]]:
        name = self.plan.method.solver
        if name == "tikhonov":
            ruled = [self._ruled(problem, c, tuning)[0] for c, tuning in enumerate(tunings)]
            runs = [Run(0, t.mu, Stop.UNMET if t.unmet else Stop.DIRECT) for t in ruled]
            return problem.tikhonov(np.array([t.mu for t in ruled]), self._reg), runs
        if name == "tv":
            solution, run = solve_tv(problem)
        else:
            from trestore.solvers.patch import solve_patch  # brings in Numba

            solution, run = solve_patch(problem)
        return solution, [run]

    def _krylov(
        self, problems: Sequence[Problem], tunings: Sequence[Tuning]
    ) -> tuple[list[np.ndarray], list[Run]]:
        method = self.plan.method
        aims = [self._goal(p, c, tuning) for p in problems for c, tuning in enumerate(tunings)]
        goals, unmet = zip(*aims, strict=True)
        spectra = (
            np.concatenate([p.spectra for p in problems]) if problems[1:] else problems[0].spectra
        )
        solution, runs = solve_circulant(method, problems[0].grid, self._reg, spectra, goals)
        failed = [any(unmet)] if method.inner == "all" else unmet
        runs = [replace(r, stop=Stop.UNMET) if f else r for r, f in zip(runs, failed, strict=True)]
        return np.split(solution, len(problems)), runs

    def _goal(self, problem: Problem, channel: int, tuning: Tuning) -> tuple[Goal, bool]:
        """What the Krylov method aims at, and whether the stated discrepancy is out of reach."""
        plan, options = self.plan, self.plan.options
        ruled, diagonal = self._ruled(problem, channel, tuning)
        goal = Goal(None, options.max_steps or PICTURE_STEPS, safe_mu=ruled.mu, steps=plan.steps)
        if plan.method.regularised and (tuning.fixed or ruled.unmet or options.rule == "gcv"):
            return replace(goal, mu=ruled.mu), ruled.unmet
        target = diagonal().residual(ruled.mu)
        return replace(goal, target=target, most_mu=_SLACK * ruled.mu), ruled.unmet

    def _ruled(self, problem: Problem, channel: int, tuning: Tuning):  # type: ignore[no-untyped-def]
        grid = problem.grid

        @cache
        def diagonal() -> Diagonal:
            power = np.abs(problem.spectra[channel]) ** 2
            count = multiplicity(grid.shape[1])
            return Diagonal.binned(grid.gain, grid.penalty(self._reg), power, count)

        pixels = math.prod(grid.frame)
        return apply_rule(tuning, diagonal, pixels, self.plan.method, self.plan.options), diagonal

    def _finish(self, problem: Problem, solution: np.ndarray, data: np.ndarray) -> Solved:
        grid, boundary = problem.grid, self.plan.boundary
        image = grid.invert(solution)
        if problem.black is not None:
            image = problem.feasible(image)
            solution = grid.transform(image)
        if boundary in ("reflect", "zero"):
            reblurred = Convolution(grid, boundary).forward(grid.crop(image))
        else:
            reblurred = grid.crop(grid.invert(np.multiply(solution, grid.transfer, out=solution)))
        return Solved(grid.crop(image), np.subtract(data, reblurred, out=reblurred))

    @property
    def _reg(self) -> str:
        return self.plan.options.reg or "grad"
