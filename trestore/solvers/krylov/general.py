"""The Krylov methods under a blur that varies.

Arnoldi needs a square operator, and a frame with a margin or a mask has none. So the data are
completed to the whole canvas, as for one kernel: unseen pixels get the values that leave Tikhonov's
solution as it is. A blur with faces goes to `banded`. Any other is one face, as in a global method.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trestore.operators.grid import Grid
from trestore.operators.kernels import Blur
from trestore.operators.varying import Field, Varying
from trestore.solvers.fitting.iterative import Iterative
from trestore.solvers.fitting.local import LocalFilters
from trestore.solvers.krylov.banded import BandedFaces, solve_banded
from trestore.solvers.krylov.equaliser import DAMPING
from trestore.solvers.krylov.loop import solve_krylov
from trestore.solvers.krylov.stopping import Goal
from trestore.solvers.krylov.variant import Variant
from trestore.solvers.outcome import Run
from trestore.solvers.solver import Subproblem


def has_faces(blur: Blur) -> bool:
    """Whether the blur is a t-product: it does not change along the rows, or down the columns."""
    return not blur.varies or 1 in Field.over(blur.nodes, (2, 2)).kernels.shape[:2]


def solve_varying(
    variant: Variant, tasks: Sequence[Subproblem], reg: str, goals: Sequence[Goal]
) -> tuple[np.ndarray, list[Run]]:
    """The spectra of all the tasks' channels, in one stack."""
    operator = tasks[0].problem.operator
    assert isinstance(operator, Varying)
    grid = operator.grid
    # With the frame in the middle, the canvas's cut lies in the margin.
    top, left = shift = [(n - m) // 2 for n, m in zip(grid.shape, grid.frame, strict=True)]
    field = operator.field.window(-top, -left)
    turned = len(field.down) == 1 < len(field.across)
    completed = [_completed(task, reg, shift) for task in tasks]
    scenes, misfits = (np.concatenate(parts) for parts in zip(*completed, strict=True))
    if not variant.regularised:  # least squares stops where Tikhonov's solution does
        norms = np.linalg.norm(misfits, axis=(1, 2)).tolist()
        goals = [replace(goal, target=norm) for goal, norm in zip(goals, norms, strict=True)]
    if len(field.across) == 1 or turned:
        if turned:
            field, scenes, misfits = field.transposed(), scenes.mT, misfits.mT
        kernels = field.at(np.arange(scenes.shape[1]), np.zeros(1))[:, 0]
        blur = BandedFaces.of(kernels, scenes.shape[2], grid.dtype)
        x, runs = solve_banded(variant, blur, reg, blur.blurred(scenes) + misfits, goals)
        x = x.mT if turned else x
    else:
        canvas = Grid(grid.shape, grid.kernel, grid.dtype, margin=False)
        square, penalty = Varying(canvas, field, "periodic"), canvas.penalty(reg)
        mu = max(goal.safe_mu or 1.0 for goal in goals)
        x, runs = solve_krylov(
            replace(variant, inner="slice") if variant.inner == "face" else variant,
            square,
            _Symmetric(lambda plane: canvas.invert(penalty * canvas.transform(plane))),
            square.forward(scenes) + misfits,
            goals,
            _Symmetric(LocalFilters(square).inverse(DAMPING / mu * penalty)),
        )
    return grid.transform(np.roll(x, (-top, -left), (1, 2))), runs


def _completed(task: Subproblem, reg: str, shift: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Tikhonov's scenes, and what they leave of the data where there are any."""
    problem, grid = task.problem, task.problem.grid
    fit = Iterative(problem)
    weights = problem.per_channel(1 / np.array([aim.mu for aim in task.aims]))
    scenes = grid.invert(fit.solve(weights * grid.penalty(reg)))
    misfits = grid.embed(fit.misfits)
    return np.roll(scenes, shift, (1, 2)), np.roll(misfits, shift, (1, 2))


@dataclass(frozen=True)
class _Symmetric:
    """An operator that is its own adjoint, from what it does to one plane."""

    apply: Callable[[np.ndarray], np.ndarray]

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self.apply(x) if x.ndim == 2 else np.stack([*map(self.apply, x)])

    adjoint = forward
