"""Tensors in the transform domain, where each acts on its faces independently.

Data are (..., faces, m) arrays: half the spectrum along the tubes, weighted so that norms are
those of the tensor itself.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import fft


class Operator(Protocol):
    def forward(self, x: np.ndarray) -> np.ndarray: ...

    def adjoint(self, x: np.ndarray) -> np.ndarray: ...


def multiplicity(n: int) -> np.ndarray:
    """How many of the n frequencies each entry of a half spectrum stands for."""
    k = np.arange(n // 2 + 1)
    return np.where((k == 0) | (2 * k == n), 1.0, 2.0)


def to_faces(B: np.ndarray) -> np.ndarray:
    """An m × p × n tensor as p × faces × m, with the same norm."""
    weighted = fft.rfft(B, axis=2, norm="ortho") * np.sqrt(multiplicity(B.shape[2]))
    return np.ascontiguousarray(weighted.transpose(1, 2, 0))


def from_faces(faces: np.ndarray, n: int) -> np.ndarray:
    """Undo `to_faces`."""
    return fft.irfft(faces.transpose(2, 0, 1) / np.sqrt(multiplicity(n)), n, axis=2, norm="ortho")


@dataclass(frozen=True)
class DenseFaces:
    """Any tensor: `matrices` is faces × m × m."""

    matrices: np.ndarray

    @classmethod
    def of(cls, A: np.ndarray) -> "DenseFaces":
        return cls(fft.rfft(A.transpose(2, 0, 1), axis=0))

    def forward(self, x: np.ndarray) -> np.ndarray:
        return (self.matrices @ x[..., None])[..., 0]

    def adjoint(self, x: np.ndarray) -> np.ndarray:
        return (x.conj()[..., None, :] @ self.matrices)[..., 0, :].conj()
