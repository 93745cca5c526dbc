"""The Arnoldi process, on all faces at once.

Vectors are faces × m arrays. With the Fourier faces of a tensor column it is the t-Arnoldi
process; with one flattened face, the G-tA or GG-tA process.

A face that breaks down has found an invariant subspace, which holds its exact answer. It goes on
with zero vectors, so that the other faces need no special care.
"""

import numpy as np

from trestore.tensor.basis import Basis
from trestore.tensor.faces import FaceOperator


class Arnoldi:
    """A Q_ℓ = Q_{ℓ+1} H, from b. `left` and `right` are both Q."""

    def __init__(
        self, operator: FaceOperator, b: np.ndarray, limit: int, reorthogonalise: bool = True
    ) -> None:
        self.operator = operator
        self.left = self.right = Basis(limit + 1, reorthogonalise)
        self.beta = self.left.append(b)[:, 0].real
        #: Whether the last step found every face broken down.
        self.exhausted = not self.beta.any()
        self._columns: list[np.ndarray] = []

    @property
    def steps(self) -> int:
        return len(self._columns)

    def step(self) -> None:
        self._columns.append(self.left.append(self.operator.forward(self.right[-1])))
        self.exhausted = not self._columns[-1][:, -1].any()

    def zero(self) -> np.ndarray:
        """The zero vector of A's domain."""
        return np.zeros_like(self.left[0])

    def hessenberg(self) -> np.ndarray:
        """H: faces × (ℓ + 1) × ℓ, in double precision."""
        dtype = np.result_type(self.left[0], np.float64)
        H = np.zeros((len(self.beta), self.steps + 1, self.steps), dtype)
        for j, column in enumerate(self._columns):
            H[:, : j + 2, j] = column
        return H
