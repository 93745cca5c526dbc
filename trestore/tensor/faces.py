"""Tensors in the transform domain, where each acts on its faces independently.

Data are (..., faces, m) arrays: half the spectrum along the tubes, weighted so that norms are
those of the tensor itself. With n = 1 the one face is real, which halves the memory and the work.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import fft


class FaceOperator(Protocol):
    """The argument is left as it is. The result may be overwritten by the next call."""

    def forward(self, x: np.ndarray) -> np.ndarray: ...

    def adjoint(self, x: np.ndarray) -> np.ndarray: ...


def multiplicity(n: int) -> np.ndarray:
    """How many of the n frequencies each entry of a half spectrum stands for."""
    k = np.arange(n // 2 + 1)
    return np.where((k == 0) | (2 * k == n), 1.0, 2.0)


def to_faces(B: np.ndarray) -> np.ndarray:
    """An ℓ × p × n tensor as a new p × faces × ℓ array, with the same norm."""
    n = B.shape[2]
    if n == 1:
        return B.transpose(1, 2, 0).astype(np.float64, order="C")
    return np.multiply(fft.rfft(B, axis=2).transpose(1, 2, 0), _weights(n)[:, None], order="C")


def from_faces(faces: np.ndarray, n: int) -> np.ndarray:
    """Undo `to_faces`."""
    if n == 1:
        return faces.real.transpose(2, 0, 1).copy()
    return fft.irfft(np.multiply(faces.transpose(2, 0, 1), 1 / _weights(n), order="C"), n)


def _weights(n: int) -> np.ndarray:
    return np.sqrt(multiplicity(n) / n)


def spectrum(A: np.ndarray) -> np.ndarray:
    """The n // 2 + 1 matrices that an ℓ × m × n tensor multiplies by: faces × ℓ × m."""
    slices = A.transpose(2, 0, 1)
    return fft.rfft(slices, axis=0) if len(slices) > 1 else slices


def from_spectrum(matrices: np.ndarray, n: int) -> np.ndarray:
    """Undo `spectrum`."""
    tubes = matrices.transpose(1, 2, 0)
    return fft.irfft(tubes, n) if n > 1 else tubes.real.copy()


@dataclass(frozen=True)
class DenseFaces:
    """Any tensor: `matrices` is faces × ℓ × m."""

    matrices: np.ndarray

    @classmethod
    def of(cls, A: np.ndarray) -> "DenseFaces":
        return cls(spectrum(A))

    def forward(self, x: np.ndarray) -> np.ndarray:
        return (self.matrices @ x[..., None])[..., 0]

    def adjoint(self, x: np.ndarray) -> np.ndarray:
        return (x.conj()[..., None, :] @ self.matrices)[..., 0, :].conj()
