"""Blur that depends on the row alone: a t-product tensor whose faces are banded.

Along each row it is a convolution, so the transform along the rows splits it into one matrix for
each frequency. Those are not Toeplitz, and no second transform makes them diagonal.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, sparse

from trestore.lazy import lazy
from trestore.operators.regularisers import penalty_symbol
from trestore.operators.support import trimmed
from trestore.solvers.krylov.equaliser import Equaliser
from trestore.solvers.krylov.loop import solve_krylov
from trestore.solvers.krylov.stopping import Goal
from trestore.solvers.krylov.variant import Variant
from trestore.solvers.outcome import Run
from trestore.tensor.faces import from_faces, to_faces

_FAINT = 1e-3  # where the signal is this far below the noise, a face is left out


class BandedFaces:
    """`bands[k, f, j]` is face f's entry in column j, `k − len(bands) // 2` below the diagonal."""

    def __init__(self, bands: np.ndarray) -> None:
        self.bands = bands
        size = bands[0].size
        offsets = len(bands) // 2 - np.arange(len(bands))
        # The faces lie along the diagonal of one matrix, so that one call applies them all.
        self._matrix = sparse.dia_array((bands.reshape(-1, size), offsets), shape=(size, size))

    @classmethod
    def of(cls, kernels: np.ndarray, n: int, dtype: np.dtype) -> "BandedFaces":
        """From one odd kernel for each row, on rows that are circles of n pixels.

        Light that would leave the first or the last row is reflected, which keeps the band.
        """
        m, height, width = kernels.shape
        source, offset = np.ogrid[:m, :height]
        target = np.pad(np.arange(m), height // 2, "symmetric")[source + offset]
        taps = np.zeros((height, m, n), dtype)
        columns = (np.arange(width) - width // 2) % n
        np.add.at(
            taps, ((target - source + height // 2)[..., None], source[..., None], columns), kernels
        )
        return cls(np.ascontiguousarray(fft.rfft(taps).mT))

    @lazy
    def _adjoint(self) -> sparse.dia_array:
        return self._matrix.T.conj()

    def forward(self, x: np.ndarray) -> np.ndarray:
        return _apply(self._matrix, x)

    def adjoint(self, x: np.ndarray) -> np.ndarray:
        return _apply(self._adjoint, x)

    def blurred(self, pictures: np.ndarray) -> np.ndarray:
        """A * X, for slices × rows × columns."""
        return _from_faces(self.forward(_to_faces(pictures)), pictures.shape[2])


def _apply(matrix: sparse.dia_array, x: np.ndarray) -> np.ndarray:
    if x.ndim > 2:
        return np.stack([_apply(matrix, faces) for faces in x])
    return (matrix @ x.ravel()).reshape(x.shape)


def roughness(reg: str, shape: tuple[int, ...], dtype: np.dtype) -> BandedFaces:
    """LᵀL, whose stencil is a kernel that is the same in every row."""
    stencil = trimmed(fft.fftshift(fft.irfft2(penalty_symbol(reg, (5, 5)), (5, 5))))
    stencil = np.ones((1, 1)) if reg == "I" else stencil
    # Only the rows near either end differ, so a few rows stand for all.
    m, few = shape[0], min(shape[0], 2 * len(stencil) + 1)
    bands = BandedFaces.of(np.tile(stencil, (few, 1, 1)), shape[1], dtype).bands
    return BandedFaces(bands.repeat(1 + (m - few) * (np.arange(few) == few // 2), axis=2))


def solve_banded(
    variant: Variant, blur: BandedFaces, reg: str, data: np.ndarray, goals: Sequence[Goal]
) -> tuple[np.ndarray, list[Run]]:
    """The scenes behind `data`, slices × rows × columns. Every goal needs a `safe_mu`."""
    n, faces = data.shape[2], _to_faces(data)
    mu = max(goal.safe_mu or 1.0 for goal in goals)
    # About the most that a face passes, and the least that it is charged.
    passed = np.abs(blur.bands[..., ::8]).sum(0).max(1) ** 2 * mu
    charged = penalty_symbol(reg, (1, n))[0] * (_FAINT if variant.regularised else 1)
    kept = np.flatnonzero(passed >= charged)[-1] + 1
    goals = [
        replace(goal, outside=float(np.linalg.norm(rest[kept:])) ** 2)
        for goal, rest in zip(goals, faces, strict=True)
    ]
    blur, penalty = (
        BandedFaces(np.ascontiguousarray(tensor.bands[:, :kept]))
        for tensor in (blur, roughness(reg, data.shape[1:], data.dtype))
    )
    equaliser = Equaliser(blur.bands, penalty.bands, mu)
    x, runs = solve_krylov(variant, blur, penalty, faces[:, :kept].copy(), goals, equaliser)
    faces[:, :kept], faces[:, kept:] = x, 0
    return _from_faces(faces, n), runs


def _to_faces(pictures: np.ndarray) -> np.ndarray:
    return to_faces(pictures.swapaxes(0, 1)).astype(np.result_type(pictures, np.complex64))


def _from_faces(faces: np.ndarray, n: int) -> np.ndarray:
    return from_faces(faces, n).swapaxes(0, 1).astype(faces.real.dtype)
