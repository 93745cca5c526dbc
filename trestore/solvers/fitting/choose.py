"""The data step that suits a problem."""

from typing import Protocol

import numpy as np

from trestore.solvers.fitting.completed import Completed
from trestore.solvers.fitting.iterative import Iterative
from trestore.solvers.problem import Problem


class DataStep(Protocol):
    """Scenes are channels × half spectra on the problem's grid."""

    def solve(
        self, coupling: np.ndarray, guess: np.ndarray | None = None, settle: bool = False
    ) -> np.ndarray:
        """The x̂ that minimises Σ w (A x − b)² + Σ coupling |x̂ − guess|², as a new array.

        Calls are the steps of one solve, so each may start from the last. `settle` asks for the
        scene behind unseen pixels to follow the guess too; `coupling` is then about |D|² / μ.
        """

    def residual(self) -> float:
        """‖A x − b‖, for the last solution."""


def fit_for(problem: Problem) -> DataStep:
    return Completed(problem) if problem.uniform else Iterative(problem)
