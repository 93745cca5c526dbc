"""The Arnoldi and Golub-Kahan processes, on all faces at once.

Vectors are faces × m arrays. With the Fourier faces of a tensor column these are the t-Arnoldi and
t-Golub-Kahan processes; with one `Flattened` face, the G-tA and GG-tA processes.

A face that breaks down has found an invariant subspace, which holds its exact answer. It goes on
with zero vectors, so that the other faces need no special care.
"""

import numpy as np

from trestore.operators.faces import Operator


def norms(x: np.ndarray) -> np.ndarray:
    return np.sqrt(np.vecdot(x, x).real)


class Basis:
    """Orthonormal vectors in every face, added one at a time."""

    def __init__(self, like: np.ndarray, capacity: int, reorthogonalise: bool) -> None:
        # Vectors first, so that pages of memory are only touched as steps are taken.
        self._store = np.empty((capacity, *like.shape), like.dtype)
        self._reorthogonalise = reorthogonalise
        self._tolerance = 50 * np.finfo(like.dtype).eps
        self._tiny = np.sqrt(np.finfo(like.dtype).tiny / np.finfo(like.dtype).eps)
        self.size = 0

    def __getitem__(self, index: int) -> np.ndarray:
        return self._store[: self.size][index]

    def vectors(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """faces × vectors × m."""
        return self._store[: self.size][start:stop].swapaxes(0, 1)

    def project(self, w: np.ndarray, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Qᴴ w."""
        return (self.vectors(start, stop) @ w.conj()[..., None])[..., 0].conj()

    def combine(self, y: np.ndarray, start: int = 0) -> np.ndarray:
        """Q y."""
        vectors = self.vectors(start, start + y.shape[1])
        return (y.astype(vectors.dtype)[:, None, :] @ vectors)[:, 0]

    def append(self, w: np.ndarray) -> np.ndarray:
        """Orthonormalise w, which is overwritten, and add it. Returns h with w = Q h."""
        size, before = self.size, norms(w)
        h = np.zeros((len(w), size + 1), w.dtype)
        after = self._orthogonalise(w, h) if size else before
        alive = after > np.maximum(self._tolerance * before, self._tiny)
        h[:, size] = after * alive
        np.multiply(w, (alive / np.where(alive, after, 1))[:, None], out=self._store[size])
        self.size += 1
        return h

    def _orthogonalise(self, w: np.ndarray, h: np.ndarray) -> np.ndarray:
        def remove(start: int, stop: int) -> None:
            part = self.project(w, start, stop)
            h[:, start:stop] += part
            np.subtract(w, self.combine(part, start), out=w)

        if not self._reorthogonalise:
            for i in range(self.size):  # modified Gram-Schmidt, as printed
                remove(i, i + 1)
            return norms(w)
        # Most of w lies along the last two vectors. With that gone, one pass over the whole basis
        # does the work of two, unless it cancels much of what was left.
        remove(max(self.size - 2, 0), self.size)
        left = norms(w)
        for _ in range(2):
            remove(0, self.size)
            left, before = norms(w), left
            if (left >= 0.1 * before).all():
                break
        return left


class Arnoldi:
    """A Q_ℓ = Q_{ℓ+1} H, from b. `left` and `right` are both Q.

    With a preconditioner M it is A W_ℓ = Q_{ℓ+1} H, and `right` is W, which spans M K(A M, b).
    """

    _square = True  # one basis can serve both sides

    def __init__(
        self,
        operator: Operator,
        b: np.ndarray,
        limit: int,
        reorthogonalise: bool = True,
        preconditioner: Operator | None = None,
    ) -> None:
        self.operator, self._preconditioner = operator, preconditioner
        self.left = self.right = Basis(b, limit + 1, reorthogonalise)
        if preconditioner or not self._square:
            self.right = Basis(b, limit, reorthogonalise)
        self.beta = self.left.append(b.copy())[:, 0].real
        self._columns: list[np.ndarray] = []

    @property
    def steps(self) -> int:
        return len(self._columns)

    @property
    def exhausted(self) -> bool:
        """Whether every face has broken down."""
        return not (self._columns[-1][:, -1] if self._columns else self.beta).any()

    def step(self) -> None:
        if self.right is not self.left:
            direction = self._direction(self.left[-1])
            M = self._preconditioner
            self.right.append(M.forward(direction) if M else direction)
        self._columns.append(self.left.append(self.operator.forward(self.right[-1])))

    def _direction(self, q: np.ndarray) -> np.ndarray:
        return q

    def hessenberg(self) -> np.ndarray:
        """H: faces × (ℓ + 1) × ℓ, in double precision."""
        dtype = np.result_type(self.left[0], np.float64)
        H = np.zeros((len(self.beta), self.steps + 1, self.steps), dtype)
        for j, column in enumerate(self._columns):
            H[:, : j + 2, j] = column
        return H


class GolubKahan(Arnoldi):
    """A W_ℓ = Q_{ℓ+1} H with H bidiagonal: the same relation, with W spanning K(AᴴA, Aᴴb)."""

    _square = False

    def _direction(self, q: np.ndarray) -> np.ndarray:
        back, M = self.operator.adjoint(q), self._preconditioner
        return M.adjoint(back) if M else back
