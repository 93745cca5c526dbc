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
        self.left = self.right = Basis(limit + 1, reorthogonalise)
        if preconditioner or not self._square:
            self.right = Basis(limit, reorthogonalise)
        self.beta = self.left.append(b)[:, 0].real
        #: Whether the last step found every face broken down.
        self.exhausted = not self.beta.any()
        self._columns: list[np.ndarray] = []

    @property
    def steps(self) -> int:
        return len(self._columns)

    def step(self, direction: np.ndarray | None = None) -> None:
        """With two bases, a `direction` extends the right one in place of the process's own."""
        own = direction is None
        if self.right is not self.left:
            M = self._preconditioner
            w = self._direction(self.left[-1]) if direction is None else direction
            self.exhausted = not self.right.append(M.forward(w) if M else w)[:, -1].any()
            if self.exhausted and self.steps:
                self.right.drop()
                return
        self._columns.append(self.left.append(self.operator.forward(self.right[-1])))
        if own:  # any other direction can be new although A gives nothing new for it
            self.exhausted = not self._columns[-1][:, -1].any()
        self.exhausted |= self.right is not self.left and self.right.full

    def zero(self) -> np.ndarray:
        """The zero vector of A's domain."""
        return np.zeros_like(self._direction(self.left[0]))

    def _direction(self, q: np.ndarray) -> np.ndarray:
        return q

    def hessenberg(self) -> np.ndarray:
        """H: faces × (ℓ + 1) × ℓ, in double precision."""
        dtype = np.result_type(self.left[0], np.float64)
        H = np.zeros((len(self.beta), self.steps + 1, self.steps), dtype)
        for j, column in enumerate(self._columns):
            H[:, : j + 2, j] = column
        return H
