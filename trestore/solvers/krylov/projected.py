"""The small problem min ‖H y − c‖² + yᴴ G y / μ, one in each face, with G = (L Q)ᴴ (L Q)."""

from dataclasses import dataclass

import numpy as np

from trestore.lazy import lazy
from trestore.operators.faces import Operator
from trestore.solvers.krylov.subspaces import Arnoldi
from trestore.solvers.rules import Diagonal

_JITTER = 1e-14  # keeps faces that broke down, and the null space of L, solvable
_NEGLIGIBLE = 1e-14  # a singular value this far below the largest of all faces is rounding error


@dataclass(frozen=True)
class Projected:
    """H is faces × (ℓ + 1) × ℓ. `outside` is the squared norm of the data beyond the subspace."""

    H: np.ndarray
    G: np.ndarray
    c: np.ndarray
    outside: float

    def residual(self, y: np.ndarray) -> float:
        """‖A Q y − b‖."""
        misfit = (self.H @ y[..., None])[..., 0] - self.c
        return float(np.sqrt(np.vdot(misfit, misfit).real + self.outside))

    def functional(self, mu: float) -> float:
        """The least value of the Tikhonov functional."""
        y = self.tikhonov(mu)
        penalty = np.vdot(y, (self.G @ y[..., None])[..., 0]).real
        return self.residual(y) ** 2 + float(penalty) / mu

    def tikhonov(self, mu: float) -> np.ndarray:
        adjoint = self.H.conj().mT
        normal = _definite(adjoint @ self.H + self.G / mu)
        return np.linalg.solve(normal, adjoint @ self.c[..., None])[..., 0]

    def least_squares(self) -> np.ndarray:
        U, s, Vh = np.linalg.svd(self.H, full_matrices=False)
        s[s <= _NEGLIGIBLE * s.max(initial=0)] = np.inf
        return (Vh.conj().mT @ (U.conj().mT @ self.c[..., None] / s[..., None]))[..., 0]

    def least_residual_bound(self) -> float:
        """The least-squares residual, or less where H is singular; far cheaper than the SVD."""
        R = np.asarray(np.linalg.qr(np.concatenate([self.H, self.c[..., None]], axis=2), mode="r"))
        return float(np.sqrt(np.sum(np.abs(R[:, -1, -1]) ** 2) + self.outside))

    @lazy
    def diagonal(self) -> Diagonal:
        """The problem in standard form, H R⁻¹ with Rᴴ R = G, after one SVD."""
        lower = np.linalg.cholesky(_definite(self.G))
        standard = np.linalg.solve(lower, self.H.conj().mT).conj().mT
        U, s, _ = np.linalg.svd(standard)
        energy = np.abs(U.conj().mT @ self.c[..., None])[..., 0] ** 2
        # A face that broke down has fewer dimensions than ℓ + 1.
        count = (s > _NEGLIGIBLE * s.max(axis=1, keepdims=True)).astype(float)
        beyond = self.outside + float(energy[:, -1].sum())
        return Diagonal(s**2 * count, energy[:, :-1], count, beyond, len(s))


class Projector:
    """Projects a problem onto the subspace of a process as it grows."""

    def __init__(self, process: Arnoldi, penalty: Operator | None) -> None:
        self.process, self._penalty = process, penalty
        self._gram = np.zeros((len(process.beta), 0, 0))

    def project(self, other: np.ndarray | None = None, outside: float = 0.0) -> Projected:
        """For the data that the process started from, or for `other` data."""
        H = self.process.hessenberg()
        if other is None:
            c = np.zeros(H.shape[:2], H.dtype)
            c[:, 0] = self.process.beta
        else:
            c = self.process.left.project(other).astype(H.dtype)
            outside += float(np.linalg.norm(other - self.process.left.combine(c))) ** 2
        return Projected(H, self._penalty_gram(H.shape[2], H.dtype), c, outside)

    def _penalty_gram(self, steps: int, dtype: np.dtype) -> np.ndarray:
        faces, known = self._gram.shape[:2]
        if self._penalty is None:
            return np.broadcast_to(np.eye(steps), (faces, steps, steps))
        if known < steps:
            G = np.zeros((faces, steps, steps), dtype)
            G[:, :known, :known] = self._gram
            basis = self.process.right
            new = np.stack([self._penalty.forward(basis[j]) for j in range(known, steps)], axis=1)
            columns = (basis.vectors(0, steps) @ new.conj().mT).conj()
            G[:, :, known:], G[:, known:, :] = columns, columns.conj().mT
            # Rounding must not make G indefinite.
            floor = 4 * np.finfo(columns.dtype).eps * np.abs(G).max(axis=(1, 2))
            fresh = np.arange(known, steps)
            G[:, fresh, fresh] += floor[:, None] * (fresh + 1)
            self._gram = G
        return self._gram


def _definite(M: np.ndarray) -> np.ndarray:
    trace = np.trace(M, axis1=1, axis2=2).real
    return M + np.where(trace > 0, _JITTER * trace, 1.0)[:, None, None] * np.eye(M.shape[1])
