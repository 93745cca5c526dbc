"""Total variation by ADMM: min Σ_c ‖H x_c − b_c‖² / 2σ_c² + weight · Σ_pixels ‖(∇x_c / s_c)_c‖.

s_c = σ_c √μ_c is the size of a typical gradient in channel c. One norm spans the channels, so that
edges stay in the same place in all of them. ADMM's penalty is the one that makes each x step the
Tikhonov problem for μ_c, whose margin can be solved for exactly.
"""

import numpy as np

from trestore.operators.regularisers import gradient, gradient_adjoint
from trestore.solvers.problem import Problem

Residuals = list[tuple[int, float]]

_STEPS, _WEIGHT = 15, 0.9
RELAXATION = 1.7
_ANCHOR = 0.3  # the penalty on the second split, x = its non-negative copy


def solve_tv(problem: Problem) -> tuple[np.ndarray, Residuals]:
    """The solution's spectra, and the residual by step."""
    steps = _STEPS if problem.black is None else 2 * _STEPS
    solution, _, residuals = descend(problem, steps, _WEIGHT)
    return solution, residuals


def descend(
    problem: Problem, steps: int, weight: float
) -> tuple[np.ndarray, np.ndarray, Residuals]:
    """The spectra of the solution and of the data as completed for it, and the residual by step."""
    grid = problem.grid
    # A norm over more channels is larger, so each would get less smoothing from the same weight.
    thresholds = problem.per_channel(weight * problem.contrast * len(problem.mu) ** (1 / 3))
    anchor = 0.0 if problem.black is None else _ANCHOR
    stiffness = grid.penalty() + anchor
    coupling = stiffness * problem.per_channel(1 / problem.mu)
    from_data = grid.back / (grid.gain + coupling)
    from_guess = coupling / (grid.gain + coupling)
    integrate = 1 / np.where(stiffness > 0, stiffness, np.inf)

    solution, data = from_data * problem.spectra, problem.spectra
    x = grid.invert(solution)
    edges, copy = gradient(x), x  # Douglas-Rachford states: split variable plus multiplier
    residuals = []
    for step in range(1, steps + 1):
        scaled = edges / thresholds
        size = np.sqrt(np.einsum("dcij,dcij->ij", scaled, scaled))
        kept = 1 - 1 / np.maximum(size, 1)
        pull = gradient_adjoint(np.multiply(edges, 2 * kept - 1, out=scaled))
        if anchor:
            feasible = problem.feasible(copy)
            pull += anchor * (2 * feasible - copy)
        guess = grid.transform(pull)
        guess *= integrate
        data = problem.remargined(data, guess)
        solution = from_data * data
        solution += np.multiply(from_guess, guess, out=guess)
        x = grid.invert(solution)
        edges *= 1 - RELAXATION * kept
        edges += gradient(RELAXATION * x)
        if anchor:
            copy = copy + RELAXATION * (x - feasible)
        residuals.append((step, problem.residual(solution, data)))
    return solution, data, residuals
