"""A growing set of orthonormal vectors, in all faces at once."""

import numpy as np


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
