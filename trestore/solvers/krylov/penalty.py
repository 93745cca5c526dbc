"""The penalty in a subspace: G = (L W)ᴴ (L W), extended as the basis W grows."""

from dataclasses import dataclass

import numpy as np

from trestore.tensor.basis import Vectors, block_length
from trestore.tensor.faces import FaceOperator


@dataclass(frozen=True)
class Factor:
    """L itself, which may be rectangular. L W is kept, so G needs no adjoint."""

    L: FaceOperator


#: An operator stands for LᵀL, and None for the identity.
Penalty = FaceOperator | Factor | None


class Gram:
    def __init__(self, penalty: FaceOperator | Factor, basis: Vectors) -> None:
        self._penalty, self._basis = penalty, basis
        self._images = Vectors(basis.capacity)
        self._matrix = np.zeros((1, 0, 0))

    def matrix(self, steps: int) -> np.ndarray:
        """G for the first vectors: faces × steps × steps, in double precision."""
        known, first = self._matrix.shape[1], self._basis[0]
        if known < steps:
            G = np.zeros((len(first), steps, steps), np.result_type(first, np.float64))
            G[:, :known, :known] = self._matrix
            for start in range(known, steps, batch := block_length(first)):
                stop = min(start + batch, steps)
                columns = self._columns(start, stop)
                G[:, :stop, start:stop], G[:, start:stop, :stop] = columns, columns.conj().mT
            # Rounding must not make G indefinite.
            floor = 4 * np.finfo(first.dtype).eps * np.abs(G).max(axis=(1, 2))
            fresh = np.arange(known, steps)
            G[:, fresh, fresh] += floor[:, None] * (fresh + 1)
            self._matrix = G
        return self._matrix

    def gradient(self, y: np.ndarray) -> np.ndarray:
        """LᵀL W y."""
        if isinstance(self._penalty, Factor):
            return self._penalty.L.adjoint(self._images.combine(y))
        return self._penalty.forward(self._basis.combine(y))

    def _columns(self, start: int, stop: int) -> np.ndarray:
        new = (self._basis[j] for j in range(start, stop))
        if not isinstance(self._penalty, Factor):
            return self._basis.inner(np.stack([*map(self._penalty.forward, new)], axis=1), 0, stop)
        for w in new:
            self._images.add(self._penalty.L.forward(w))
        return self._images.inner(self._images.vectors(start, stop))
