"""Total variation: min Σ_c ‖H x_c − b_c‖² / 2σ_c² + Σ_pixels ‖(∇x_c / s_c)_c‖ · weight, by ADMM.

s_c = σ_c √μ_c is the size of a typical gradient in channel c. One norm spans the channels, so that
edges stay in the same place in all of them.
"""

import numpy as np

from trestore.solvers.outcome import Run, Stop
from trestore.solvers.problem import Problem

_STEPS = 24
_WEIGHT = 1.0
_COUPLING = 2.0  # ADMM's penalty on the split
_RELAXATION = 1.7
_REFILL = 3  # steps between updates of the unknown data


def solve_tv(problem: Problem, steps: int = _STEPS) -> tuple[np.ndarray, Run]:
    """The solution's spectra."""
    grid = problem.grid
    contrast = problem.per_channel(problem.noise * np.sqrt(problem.mu))
    coupling = problem.per_channel(_COUPLING / problem.mu)
    anchor = 0.0 if problem.black is None else 0.5  # the second split, x = its feasible copy
    inverse = 1 / (grid.gain + coupling * (grid.penalty() + anchor))

    solution, data = problem.tikhonov(problem.mu), problem.spectra
    x = grid.invert(solution)
    edges, copy = _gradient(x), x  # Douglas-Rachford states: split variable plus multiplier
    residuals = []
    for step in range(1, steps + 1):
        size = np.sqrt(np.sum(np.sum(edges**2, axis=0) / contrast**2, axis=0))
        shrunk = edges * (1 - 1 / np.maximum(size * (_COUPLING / _WEIGHT), 1))
        pull = _gradient_adjoint(2 * shrunk - edges)
        if anchor:
            feasible = problem.feasible(copy)
            pull += anchor * (2 * feasible - copy)
        solution = inverse * (grid.back * data + coupling * grid.transform(pull))
        x = grid.invert(solution)
        edges += _RELAXATION * (_gradient(x) - shrunk)
        if anchor:
            copy = copy + _RELAXATION * (x - feasible)
        if step % _REFILL == 0:
            data = problem.refilled(solution)
            residuals.append((step, problem.residual(solution, data)))
    return solution, Run(steps, None, Stop.SCHEDULE, tuple(residuals), problem.noise_norm)


def _gradient(x: np.ndarray) -> np.ndarray:
    return np.stack([np.roll(x, -1, axis) - x for axis in (-2, -1)])


def _gradient_adjoint(g: np.ndarray) -> np.ndarray:
    return np.roll(g[0], 1, -2) - g[0] + np.roll(g[1], 1, -1) - g[1]
