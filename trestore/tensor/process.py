"""The Arnoldi process, on all faces at once.

Vectors are faces × m arrays. With the Fourier faces of a tensor column it is the t-Arnoldi
process; with one flattened face, the G-tA or GG-tA process.

A face that breaks down has found an invariant subspace, which holds its exact answer. It goes on
with zero vectors, so that the other faces need no special care.
"""

import numpy as np

from trestore.tensor.basis import Basis
from trestore.tensor.faces import Operator


class Arnoldi:
    """A Q_ℓ = Q_{ℓ+1} H, from b. `left` and `right` are both Q.

    With a preconditioner M it is A W_ℓ = Q_{ℓ+1} H, and `right` is W, which spans M K(A M, b).
    """

    _square = True  # one basis can serve both sides

    def __init__(
        self,
        operator: Operator,
        b: np.ndarray,
        limit: int,
        reorthogonalise: bool = True,
        preconditioner: Operator | None = None,
    ) -> None:
        self.operator, self._preconditioner = operator, preconditioner
        self.left = self.right = Basis(b, limit + 1, reorthogonalise)
        if preconditioner or not self._square:
            self.right = Basis(b, limit, reorthogonalise)
        self.beta = self.left.append(b.copy())[:, 0].real
        self._columns: list[np.ndarray] = []

    @property
    def steps(self) -> int:
        return len(self._columns)

    @property
    def exhausted(self) -> bool:
        """Whether every face has broken down."""
        return not (self._columns[-1][:, -1] if self._columns else self.beta).any()

    def step(self) -> None:
        if self.right is not self.left:
            direction = self._direction(self.left[-1])
            M = self._preconditioner
            self.right.append(M.forward(direction) if M else direction)
        self._columns.append(self.left.append(self.operator.forward(self.right[-1])))

    def _direction(self, q: np.ndarray) -> np.ndarray:
        return q

    def hessenberg(self) -> np.ndarray:
        """H: faces × (ℓ + 1) × ℓ, in double precision."""
        dtype = np.result_type(self.left[0], np.float64)
        H = np.zeros((len(self.beta), self.steps + 1, self.steps), dtype)
        for j, column in enumerate(self._columns):
            H[:, : j + 2, j] = column
        return H
