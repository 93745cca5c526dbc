"""Restore one window of one frame, or of several frames for a joint method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from trestore.operators.boundaries import Convolution
from trestore.restore.plan.basis import OPPONENT
from trestore.restore.plan.decisions import Plan
from trestore.restore.plan.mu import Tuning, apply_rule
from trestore.restore.solve.pose import pose
from trestore.solvers.krylov.circulant import solve_circulant
from trestore.solvers.krylov.stopping import Goal
from trestore.solvers.outcome import Run, Stop
from trestore.solvers.priors.tv import solve_tv
from trestore.solvers.problem import Problem
from trestore.solvers.rules import Diagonal

PICTURE_STEPS = 100
_CAUTION = np.array([1.0, 1.3, 1.3])  # on the priors' noise: false colour shows more than grain
_SLACK = 2.0  # how far a subspace's μ for ηδ may exceed the whole problem's


@dataclass(frozen=True)
class Solved:
    """In the working space: the result, and the data less the re-blurred result."""

    image: np.ndarray
    misfit: np.ndarray


@dataclass(frozen=True)
class _Posed:
    """A window's problem, and each channel's tuning once its rule has been applied."""

    data: np.ndarray
    problem: Problem
    tunings: tuple[Tuning, ...]
    diagonals: Sequence[Callable[[], Diagonal]]


@dataclass(frozen=True)
class Solver:
    """With `steady`, μ comes from the plan and not from the window itself."""

    plan: Plan
    steady: bool

    def solve(self, windows: Sequence[np.ndarray]) -> tuple[list[Solved], list[Run]]:
        plan = self.plan
        posed = [self._pose(w, plan.steady if self.steady else plan.tunings) for w in windows]
        if plan.method.krylov:
            solutions, runs = self._krylov(posed)
        else:
            solve = self._direct if plan.method.solver == "tikhonov" else self._prior
            solution, runs = solve(posed[0])
            solutions = [solution]
        unmet = [tuning.unmet for each in posed for tuning in each.tunings]
        runs = [
            replace(run, stop=Stop.UNMET) if failed else run
            for run, failed in zip(runs, unmet if runs[1:] else [any(unmet)], strict=True)
        ]
        solved = [self._finish(p.problem, x, p.data) for p, x in zip(posed, solutions, strict=True)]
        return solved, [run.scaled(plan.space.scale) for run in runs]

    def _pose(self, window: np.ndarray, tunings: tuple[Tuning, ...]) -> _Posed:
        plan = self.plan
        data = plan.space.enter(window, plan.dtype)
        problem = pose(window, data, plan, tunings)
        diagonals = [cache(partial(problem.diagonal, c, self._reg)) for c in range(len(data))]
        ruled = tuple(
            apply_rule(tuning, diagonal, data[0].size, plan.method, plan.options)
            for tuning, diagonal in zip(tunings, diagonals, strict=True)
        )
        if any(new.unmet > old.unmet for new, old in zip(ruled, tunings, strict=True)):
            return self._pose(window, ruled)  # the margin was filled for the wrong noise
        return _Posed(data, problem, ruled, diagonals)

    def _direct(self, posed: _Posed) -> tuple[np.ndarray, list[Run]]:
        mus = [tuning.mu for tuning in posed.tunings]
        return posed.problem.tikhonov(mus, self._reg), [Run(0, mu, Stop.DIRECT) for mu in mus]

    def _prior(self, posed: _Posed) -> tuple[np.ndarray, list[Run]]:
        prior, problem = solve_tv, posed.problem
        if self.plan.method.solver == "patch":
            from trestore.solvers.priors.patch import solve_patch as prior  # brings in Numba
        delta = problem.noise_norm
        if np.array_equal(problem.basis, OPPONENT):
            problem = replace(problem, noise=problem.noise * _CAUTION, mu=problem.mu / _CAUTION**2)
        solution, residuals = prior(problem)
        return solution, [Run(len(residuals), None, Stop.SCHEDULE, tuple(residuals), delta)]

    def _krylov(self, posed: Sequence[_Posed]) -> tuple[list[np.ndarray], list[Run]]:
        goals = [
            self._goal(*pair) for p in posed for pair in zip(p.tunings, p.diagonals, strict=True)
        ]
        first = posed[0].problem
        spectra = np.concatenate([p.problem.spectra for p in posed]) if posed[1:] else first.spectra
        solution, runs = solve_circulant(self.plan.method, first.grid, self._reg, spectra, goals)
        return np.split(solution, len(posed)), runs

    def _goal(self, tuning: Tuning, diagonal: Callable[[], Diagonal]) -> Goal:
        plan, options = self.plan, self.plan.options
        goal = Goal(None, options.max_steps or PICTURE_STEPS, safe_mu=tuning.mu, steps=plan.steps)
        if not plan.method.regularised:
            return goal  # its target depends on which frequencies it keeps
        if self.steady or tuning.unmet or options.mu or options.rule == "gcv":
            return replace(goal, mu=tuning.mu)
        return replace(goal, target=diagonal().residual(tuning.mu), most_mu=_SLACK * tuning.mu)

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
