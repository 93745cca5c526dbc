"""Tikhonov's solution of min ‖A x − b‖² + ‖L x‖² / μ: one data step, towards a blank scene."""

from collections.abc import Sequence

import numpy as np

from trestore.solvers.outcome import Run, Stop
from trestore.solvers.problem import Solved
from trestore.solvers.solver import BaseSolver, Settings, Subproblem


class Solver(BaseSolver):
    def solve(
        self, tasks: Sequence[Subproblem], settings: Settings
    ) -> tuple[list[Solved], list[Run]]:
        (task,) = tasks
        problem, mus = task.problem, [aim.mu for aim in task.aims]
        coupling = problem.per_channel(1 / np.array(mus)) * problem.grid.penalty(settings.reg)
        return [task.solved(task.fit.solve(coupling))], [Run(0, mu, Stop.DIRECT) for mu in mus]

    def copies(self, slices: int, settings: Settings) -> float:
        return 10 * slices

    def runs(self, frames: int, channels: int) -> int:
        return frames * channels
