"""The Golub-Kahan process: the Arnoldi process with a second basis, which the adjoint extends."""

import numpy as np

from trestore.tensor.basis import Basis
from trestore.tensor.faces import FaceOperator
from trestore.tensor.process import Arnoldi

__all__ = ["Arnoldi", "GolubKahan"]


class GolubKahan(Arnoldi):
    """A W_ℓ = Q_{ℓ+1} H with H bidiagonal: the same relation, with W spanning K(AᴴA, Aᴴb).

    A may be rectangular. W is `right`, and a `preconditioner` acts on each vector that extends it.
    """

    def __init__(
        self,
        operator: FaceOperator,
        b: np.ndarray,
        limit: int,
        reorthogonalise: bool = True,
        preconditioner: FaceOperator | None = None,
    ) -> None:
        super().__init__(operator, b, limit, reorthogonalise)
        self.right, self.preconditioner = Basis(limit, reorthogonalise), preconditioner

    def step(self, direction: np.ndarray | None = None) -> None:
        """A `direction` extends W in place of the process's own."""
        w = self.operator.adjoint(self.left[-1]) if direction is None else direction
        w = self.preconditioner.forward(w) if self.preconditioner else w
        stale = not self.right.append(w)[:, -1].any()
        if stale and self.steps:
            self.right.drop()
        else:
            super().step()
        # Any other direction can be new although A gives nothing new for it.
        own = direction is None
        self.exhausted = stale or (own and self.exhausted) or self.right.full

    def zero(self) -> np.ndarray:
        return np.zeros_like(self.operator.adjoint(self.left[0]))
