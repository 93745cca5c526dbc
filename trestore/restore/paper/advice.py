"""Warnings for problems of the caller's own, on which a method can fail and still return."""

import math
from collections.abc import Sequence

import numpy as np

from trestore.restore.options import Options
from trestore.restore.scores import Distance
from trestore.solvers.outcome import Run, Stop
from trestore.tensor.faces import FaceOperator

_ROUNDING = 1e-4  # of the data: more than an operator in single precision is off by
_UNEXPLAINED = 0.9  # of the data

NO_ADJOINT = (
    "reg has no adjoint, so it could not fill in what A does not see; give it one to reach "
    "Tikhonov's solution"
)


class DotTest:
    """An operator that compares ⟨y, A x⟩ with ⟨Aᵀ y, x⟩, once, on products that are made anyway."""

    def __init__(self, operator: FaceOperator) -> None:
        self._operator = operator
        self._pair: tuple[np.ndarray, np.ndarray] | None = None
        self._tested = False
        self.warnings: list[str] = []

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        back = self._operator.adjoint(y)
        if not self._tested and back.any():
            self._pair, self._tested = (y.copy(), back.copy()), True
        return back

    def forward(self, x: np.ndarray) -> np.ndarray:
        image = self._operator.forward(x)
        if self._pair:
            (y, back), self._pair = self._pair, None
            size = np.linalg.norm(y) * np.linalg.norm(image)
            if abs((np.vdot(y, image) - np.vdot(back, x)).real) > _ROUNDING * size:
                self.warnings.append(
                    "the adjoint given is not A's, so the result may be far from Tikhonov's "
                    "solution; it must satisfy ⟨y, A x⟩ = ⟨Aᵀ y, x⟩"
                )
        return image


def nonlinearity(runs: Sequence[Run], fit: Distance, unit: float) -> list[str]:
    """The small problem's residual must be the real one. `fit` is in units of `unit`."""
    expected = math.hypot(*(run.residuals[-1][1] / unit for run in runs if run.residuals))
    found = math.sqrt(fit.error)
    if abs(found - expected) <= 0.1 * expected + _ROUNDING * math.sqrt(fit.energy):
        return []
    return [
        "A * X − B is not what the solve computed, so the result is unreliable; A must be linear "
        "and the same at each call, and only GG-tAT and its like let it mix the lateral slices"
    ]


def poor_subspace(
    runs: Sequence[Run], fit: Distance, m: int, penalised: bool, options: Options
) -> list[str]:
    """Signs that the Arnoldi subspace, of at most m dimensions in a face, missed the solution."""
    if penalised and any(run.stop == Stop.BREAKDOWN and 0 < run.steps < m for run in runs):
        return [
            "the Arnoldi process broke down, so reg acted only within its subspace; "
            "tGKT extends its own until it holds Tikhonov's solution"
        ]
    by_gcv = options.rule == "gcv" or not (options.mu or options.noise_given)
    stagnant = by_gcv and (fit.relative_error or 0) > _UNEXPLAINED
    if stagnant or any(run.stop in (Stop.UNMET, Stop.STEP_LIMIT) for run in runs):
        return ["the Arnoldi methods can stagnate on an A that is far from symmetric; try tGKT"]
    return []
