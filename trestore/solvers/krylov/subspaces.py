"""The Golub-Kahan process: the Arnoldi process with a second basis, which the adjoint extends."""

import numpy as np

from trestore.tensor.process import Arnoldi

__all__ = ["Arnoldi", "GolubKahan"]


class GolubKahan(Arnoldi):
    """A W_ℓ = Q_{ℓ+1} H with H bidiagonal: the same relation, with W spanning K(AᴴA, Aᴴb).

    A may be rectangular.
    """

    _square = False

    def _direction(self, q: np.ndarray) -> np.ndarray:
        back, M = self.operator.adjoint(q), self._preconditioner
        return M.adjoint(back) if M else back
