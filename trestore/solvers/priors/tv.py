"""Total variation by ADMM: min Σ_c ‖H x_c − b_c‖² / 2σ_c² + weight · Σ_pixels ‖(∇x_c / s_c)_c‖.

s_c = σ_c √μ_c is the size of a typical gradient in channel c. One norm spans the channels, so that
edges stay in the same place in all of them. ADMM's penalty is the one that makes each x step the
Tikhonov problem for μ_c, whose margin can be solved for exactly.
"""

import numpy as np

from trestore.operators.regularisers import gradient, gradient_adjoint
from trestore.solvers.fitting.choose import Fit
from trestore.solvers.priors.prior import Prior, Residuals
from trestore.solvers.problem import Problem
from trestore.solvers.solver import Settings

_STEPS, _WEIGHT = 15, 0.9
_RELAXATION = 1.7
_ANCHOR = 0.3  # the penalty on the second split, x = its non-negative copy


class Solver(Prior):
    def descend(self, problem: Problem, fit: Fit) -> tuple[np.ndarray, Residuals]:
        return total_variation(problem, fit, _STEPS * (1 + problem.nonnegative), _WEIGHT)

    def copies(self, slices: int, settings: Settings) -> float:
        return 24 * slices


def total_variation(
    problem: Problem, fit: Fit, steps: int, weight: float
) -> tuple[np.ndarray, Residuals]:
    grid, axes = problem.grid, len(problem.grid.shape)
    # A norm over more channels is larger, so each would get less smoothing from the same weight.
    thresholds = problem.per_channel(weight * problem.contrast * len(problem.mu) ** (1 / 3))
    anchor = _ANCHOR * problem.nonnegative
    stiffness = grid.penalty() + anchor
    coupling = stiffness * problem.per_channel(1 / problem.mu)
    integrate = 1 / np.where(stiffness > 0, stiffness, np.inf)

    solution = fit.solve(coupling)
    x = grid.invert(solution)
    edges, copy = gradient(x, axes), x  # Douglas-Rachford states: split variable plus multiplier
    residuals = []
    for step in range(1, steps + 1):
        scaled = edges / thresholds
        size = np.sqrt(np.einsum("dc...,dc...->...", scaled, scaled))
        kept = 1 - 1 / np.maximum(size, 1)
        pull = gradient_adjoint(np.multiply(edges, 2 * kept - 1, out=scaled))
        if anchor:
            feasible = problem.feasible(copy)
            pull += anchor * (2 * feasible - copy)
        guess = grid.transform(pull)
        guess *= integrate
        solution = fit.solve(coupling, guess, settle=True)
        residuals.append((step, fit.residual(solution)))
        if step == steps:
            break
        x = grid.invert(solution)
        edges *= 1 - _RELAXATION * kept
        edges += gradient(_RELAXATION * x, axes)
        if anchor:
            copy = copy + _RELAXATION * (x - feasible)
    return solution, residuals
