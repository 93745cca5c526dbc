"""Operators on the faces of a tensor, laid out as `trestore.tensor.faces` describes."""

from dataclasses import dataclass

import numpy as np

from trestore.tensor.faces import FaceOperator


@dataclass(frozen=True)
class DiagonalFaces:
    """A tensor with circulant faces, after a second transform down the columns: faces × m."""

    diagonals: np.ndarray

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self.diagonals * x

    def adjoint(self, x: np.ndarray) -> np.ndarray:
        return self.diagonals.conj() * x


@dataclass(frozen=True)
class Flattened:
    """An operator on data of `shape`, seen as one real face: the global inner product."""

    operator: FaceOperator
    shape: tuple[int, ...]
    dtype: np.dtype

    @staticmethod
    def flatten(x: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(x).view(x.real.dtype).reshape(1, -1)

    def restore(self, flat: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(flat).view(self.dtype).reshape(self.shape)

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self.flatten(self.operator.forward(self.restore(x)))

    def adjoint(self, x: np.ndarray) -> np.ndarray:
        return self.flatten(self.operator.adjoint(self.restore(x)))
