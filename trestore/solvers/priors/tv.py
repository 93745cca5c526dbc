"""Total variation by ADMM: min Σ_c ‖H x_c − b_c‖² / 2σ_c² + weight · Σ_pixels ‖(∇x_c / s_c)_c‖.

s_c = σ_c √μ_c is the size of a typical gradient in channel c. One norm spans the channels, so that
edges stay in the same place in all of them. ADMM's penalty is the one that makes each x step the
Tikhonov problem for μ_c, whose margin can be solved for exactly.
"""

import numpy as np

from trestore.solvers.fitting.choose import DataStep, fit_for
from trestore.solvers.priors.edges import RELAXATION, Edges
from trestore.solvers.priors.prior import Prior, Residuals
from trestore.solvers.problem import Problem, Solved
from trestore.solvers.solver import Settings

_STEPS, _WEIGHT = 15, 0.9
_ANCHOR = 0.3  # the penalty on the second split, x = its non-negative copy


class Solver(Prior):
    def descend(self, problem: Problem, settings: Settings) -> tuple[Solved, Residuals]:
        steps = _STEPS * (1 + problem.nonnegative)
        solution, residuals = total_variation(problem, fit_for(problem), steps, _WEIGHT)
        return problem.solved(solution), residuals

    def copies(self, slices: int, settings: Settings) -> float:
        return 24 * slices


def total_variation(
    problem: Problem, fit: DataStep, steps: int, weight: float
) -> tuple[np.ndarray, Residuals]:
    grid = problem.grid
    # A norm over more channels is larger, so each would get less smoothing from the same weight.
    thresholds = problem.per_channel(weight * problem.contrast * len(problem.mu) ** (1 / 3))
    anchor = _ANCHOR * problem.nonnegative
    stiffness = grid.penalty() + anchor
    coupling = stiffness * problem.per_channel(1 / problem.mu)
    integrate = 1 / np.where(stiffness > 0, stiffness, np.inf)

    solution = fit.solve(coupling)
    x = grid.invert(solution)
    edges, copy = Edges(x), x
    residuals = []
    for step in range(1, steps + 1):
        pull = edges.pull(x, thresholds)
        if anchor:
            feasible = problem.feasible(copy)
            pull += anchor * (2 * feasible - copy)
        guess = grid.transform(pull)
        guess *= integrate
        solution = fit.solve(coupling, guess, settle=True)
        residuals.append((step, fit.residual()))
        if step < steps:
            x = grid.invert(solution)
            if anchor:
                copy = copy + RELAXATION * (x - feasible)
    return solution, residuals
