"""The subspaces that need an adjoint: the Arnoldi process, with other directions to search."""

import numpy as np

from trestore.tensor.process import Arnoldi


class GolubKahan(Arnoldi):
    """A W_ℓ = Q_{ℓ+1} H with H bidiagonal: the same relation, with W spanning K(AᴴA, Aᴴb)."""

    _square = False

    def _direction(self, q: np.ndarray) -> np.ndarray:
        back, M = self.operator.adjoint(q), self._preconditioner
        return M.adjoint(back) if M else back
