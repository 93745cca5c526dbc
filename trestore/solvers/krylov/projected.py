"""The small problem min ‖H y − c‖² + yᴴ G y / μ, one in each face, with G = (L Q)ᴴ (L Q)."""

import math
from dataclasses import dataclass

import numpy as np

from trestore.lazy import lazy
from trestore.solvers.krylov.penalty import Gram, Penalty
from trestore.solvers.krylov.subspaces import Arnoldi, GolubKahan
from trestore.solvers.rules import MOST_MU, Diagonal

_JITTER = 1e-14  # keeps faces that broke down, and the null space of L, solvable
_NEGLIGIBLE = 1e-14  # a singular value this far below the largest of all faces is rounding error
_ILL_CONDITIONED = 100  # the ratio of the largest singular value to the least
_DECADES = 4  # the unit of μ moves in such steps, so that it does not change as the subspace grows


@dataclass(frozen=True)
class Projected:
    """H is faces × (ℓ + 1) × ℓ. `outside` is the squared norm of the data beyond the subspace.

    `length` is that of one face of the data.
    """

    H: np.ndarray
    G: np.ndarray
    c: np.ndarray
    outside: float
    length: int

    def misfit(self, y: np.ndarray) -> np.ndarray:
        return (self.H @ y[..., None])[..., 0] - self.c

    def residual(self, y: np.ndarray) -> float:
        """‖A Q y − b‖."""
        misfit = self.misfit(y)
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

    def residuals(self, mu: float | None) -> np.ndarray:
        """The residual with the first 1, 2, … ℓ vectors: Tikhonov's, or without μ least squares'.

        The QR factorisation of H stacked on the penalty's triangular factor holds those of all the
        smaller problems in its leading columns.
        """
        if mu:
            factor = np.linalg.cholesky(_definite(self.G)).conj().mT / math.sqrt(mu)
        else:
            least = _NEGLIGIBLE * (np.abs(self.H).max() or 1.0)
            factor = np.broadcast_to(least * np.eye(self.G.shape[1]), self.G.shape)
        Q = np.linalg.qr(np.concatenate([self.H, factor], axis=1))[0][:, : self.H.shape[1]]
        misfits = np.cumsum(Q * (self.c[:, None] @ Q.conj()), axis=2) - self.c[..., None]
        return np.sqrt(np.sum(np.abs(misfits) ** 2, axis=(0, 1)) + self.outside)

    def discrepancy(self, target: float, most: float) -> float | None:
        """The μ whose residual is `target`, or None if none up to `most` fits that closely."""
        mu = self._diagonal.discrepancy(target)
        return mu * self._unit if mu and mu * self._unit <= most else None

    def gcv(self, most: float) -> float:
        return self._unit * self._diagonal.gcv(min(most / self._unit, MOST_MU))

    def closest(self, most: float) -> float:
        """The residual at the largest μ allowed."""
        return self._diagonal.residual(min(most / self._unit, MOST_MU))

    @lazy
    def _unit(self) -> float:
        """The size of ‖L‖² / ‖A‖². The rules search a fixed range of μ, whatever A's units are."""
        gain, penalty = float(np.abs(self.H).max()), float(np.abs(self.G).max())
        if not (gain and penalty):
            return 1.0
        decades = math.log10(penalty) - 2 * math.log10(gain)
        return 10.0 ** (_DECADES * int(np.clip(decades, -250, 250) / _DECADES))

    @lazy
    def _diagonal(self) -> Diagonal:
        """The problem in standard form, H R⁻¹ with Rᴴ R = G, after one SVD."""
        lower = np.linalg.cholesky(_definite(self.G))
        standard = np.linalg.solve(lower, self.H.conj().mT).conj().mT
        U, s, _ = np.linalg.svd(standard)
        energy = np.abs(U.conj().mT @ self.c[..., None])[..., 0] ** 2
        # A face that broke down has fewer dimensions than ℓ + 1.
        count = (s > _NEGLIGIBLE * s.max(axis=1, keepdims=True)).astype(float)
        beyond = self.outside + float(energy[:, -1].sum())
        # For GCV, what lies beyond the subspace counts as one dimension in each face. When nothing
        # does, that would have it fit the data exactly, which suits no ill-conditioned problem.
        spare = float(len(s))
        ill = s.max() > _ILL_CONDITIONED * s[count > 0].min(initial=np.inf)
        if ill and s.shape[1] >= self.length:
            spare = max(len(s) * self.length - float(count.sum()), 0)
        return Diagonal(self._unit * s**2 * count, energy[:, :-1], count, beyond, spare)


class Projector:
    """Projects a problem onto the subspace of a process as it grows."""

    def __init__(self, process: Arnoldi, penalty: Penalty) -> None:
        self.process = process
        self._gram = penalty and Gram(penalty, process.right)

    def project(self, other: np.ndarray | None = None, outside: float = 0.0) -> Projected:
        """For the data that the process started from, or for `other` data."""
        H = self.process.hessenberg()
        if other is None:
            c = np.zeros(H.shape[:2], H.dtype)
            c[:, 0] = self.process.beta
        else:
            c = self.process.left.project(other).astype(H.dtype)
            outside += float(np.linalg.norm(other - self.process.left.combine(c))) ** 2
        faces, _, steps = H.shape
        identity = np.broadcast_to(np.eye(steps), (faces, steps, steps))
        G = self._gram.matrix(steps) if self._gram else identity
        return Projected(H, G, c, outside, self.process.left[0].shape[1])

    def descend(self, mu: float) -> None:
        """Extend the subspace by Aᵀ (A x − b) + LᵀL x / μ, the gradient at its minimiser x."""
        assert self._gram and isinstance(self.process, GolubKahan)
        small = self.project()
        y = small.tikhonov(mu)
        gradient = self._gram.gradient(y / mu).copy()
        gradient += self.process.operator.adjoint(self.process.left.combine(small.misfit(y)))
        self.process.step(gradient)


def _definite(M: np.ndarray) -> np.ndarray:
    """A face that is all zero takes its scale from the others."""
    trace = np.trace(M, axis1=1, axis2=2).real
    scale = np.where(trace > 0, trace, max(trace.max(), 0) or 1.0)
    return M + _JITTER * scale[:, None, None] * np.eye(M.shape[1])
