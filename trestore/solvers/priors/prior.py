"""What the priors share: they take the channels together, for a planned number of steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trestore.solvers.outcome import Run, Stop
from trestore.solvers.problem import Problem, Solved
from trestore.solvers.solver import BaseSolver, Settings, Subproblem

Residuals = list[tuple[int, float]]

_NOISE_INFLATION = np.array([1.0, 1.3, 1.3])  # false colour shows more than grain


class Prior(BaseSolver):
    def descend(self, problem: Problem, settings: Settings) -> tuple[Solved, Residuals]:
        """The outcome, and the residual by step."""
        raise NotImplementedError

    def solve(
        self, tasks: Sequence[Subproblem], settings: Settings
    ) -> tuple[list[Solved], list[Run]]:
        (task,) = tasks
        problem = task.problem
        if np.count_nonzero(problem.basis) > len(problem.basis):  # brightness and colour
            problem = replace(
                problem, noise=problem.noise * _NOISE_INFLATION, mu=problem.mu / _NOISE_INFLATION**2
            )
        solved, residuals = self.descend(problem, settings)
        run = Run(len(residuals), None, Stop.SCHEDULE, tuple(residuals), task.problem.noise_norm)
        return [solved], [run]
