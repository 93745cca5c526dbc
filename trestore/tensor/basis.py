"""Growing sets of vectors, in all faces at once. A vector is a faces × m array."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

_BLOCK_BYTES = 8 << 20  # memory is taken at least this much at a time
_TILE_BYTES = 1 << 18  # of a vector; temporaries of this size stay in cache
_SKETCH_BYTES = 1 << 20  # a basis of smaller vectors is read from cache as fast as it is tested
_MOST_MISSES = 4  # in a row, after which no step is expected to be orthogonal by itself


def norms(x: np.ndarray) -> np.ndarray:
    return np.sqrt(np.vecdot(x, x).real)


def block_length(vector: np.ndarray) -> int:
    """How many such vectors to hold together: enough for a matrix product to pay."""
    return max(4, _BLOCK_BYTES // vector.nbytes)


class Vectors:
    """At most `capacity` vectors. Memory is taken in blocks as they come, and nothing is moved."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._blocks: list[np.ndarray] = []
        self._rows: list[np.ndarray] = []
        self.size = 0

    def __getitem__(self, index: int) -> np.ndarray:
        return self._rows[: self.size][index]

    def add(self, w: np.ndarray) -> None:
        self._room(w)[...] = w
        self.size += 1

    def drop(self) -> None:
        """Forget the last vector."""
        self.size -= 1

    def vectors(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """A copy: faces × vectors × m."""
        return np.stack(self._rows[: self.size][start:stop], axis=1)

    def inner(self, others: np.ndarray, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Qᴴ W, faces × vectors × k, for `others` faces × k × m."""
        right = others.conj().mT
        return np.concatenate([part @ right for _, part in self._parts(start, stop)], axis=1).conj()

    def project(self, w: np.ndarray, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Qᴴ w."""
        return self.inner(w[:, None], start, stop)[..., 0]

    def combine(self, y: np.ndarray) -> np.ndarray:
        """Q y."""
        result = np.zeros_like(self[0])
        self._accumulate(result, y, 0, result)
        return result

    def _room(self, like: np.ndarray) -> np.ndarray:
        """Where the next vector goes."""
        if self.size == len(self._rows):
            count = min(max(block_length(like), self.size // 4), self.capacity - self.size)
            self._blocks.append(np.empty((count, *like.shape), like.dtype))
            self._rows.extend(self._blocks[-1])
        return self._rows[self.size]

    def _parts(self, start: int, stop: int | None) -> Iterator[tuple[slice, np.ndarray]]:
        """Each block's share of a range: its place in the range, and faces × vectors × m."""
        first, stop = 0, self.size if stop is None else stop
        for block in self._blocks:
            low, high = max(start, first), min(stop, first + len(block))
            if low < high:
                part = block[low - first : high - first]
                yield slice(low - start, high - start), part.swapaxes(0, 1)
            first += len(block)

    def _accumulate(self, w: np.ndarray, y: np.ndarray, start: int, out: np.ndarray) -> None:
        """out = w + Q y, with the vectors from `start` on."""
        weights = y.astype(out.dtype)[:, None]
        parts = list(self._parts(start, start + y.shape[1]))
        for faces, entries in _tiles(out):
            total = w[faces, entries]
            for place, part in parts:
                term = (weights[faces, :, place] @ part[faces, :, entries])[:, 0]
                total = np.add(total, term, out=out[faces, entries])


class Basis(Vectors):
    """Vectors that are orthonormal in every face, but for zeros where a face broke down."""

    def __init__(self, capacity: int, reorthogonalise: bool = True) -> None:
        super().__init__(capacity)
        self._reorthogonalise = reorthogonalise
        self._sketch: np.ndarray | None = None
        self._misses = 0

    @property
    def full(self) -> bool:
        """Whether the vectors span the whole of every face that has any."""
        m = self[0].shape[1]
        return self.size >= m and bool(np.isin(self.vectors().any(2).sum(1), (0, m)).all())

    def append(self, w: np.ndarray) -> np.ndarray:
        """Orthonormalise w and add it. Returns h with w = Q h. w is neither changed nor kept."""
        size, before, q = self.size, norms(w), self._room(w)
        h = np.zeros((len(w), size + 1), q.dtype)
        rest, after = (q, self._orthogonalise(w, q, h)) if size else (w, before)
        limits = np.finfo(q.dtype)
        alive = after > np.maximum(50 * limits.eps * before, np.sqrt(limits.tiny / limits.eps))
        h[:, size] = after * alive
        np.multiply(rest, (alive / np.where(alive, after, 1))[:, None], out=q)
        self.size += 1
        self._add_to_sketch(q)
        return h

    def complete(self) -> None:
        """Where the last vector is zero, make it a unit vector, if the face has room for one."""
        last = self[-1]
        dead = np.flatnonzero(~last.any(axis=1))
        if not dead.size or self.size > last.shape[1]:
            return
        # The coordinate vector that has the least of itself in the basis.
        inside = sum(np.abs(self[j][dead]) ** 2 for j in range(self.size))
        w = last.copy()
        w[dead, np.argmin(inside, axis=1)] = 1
        self.drop()
        self.append(w)

    def _orthogonalise(self, w: np.ndarray, q: np.ndarray, h: np.ndarray) -> np.ndarray:
        """q = w − Q h. Returns its norms."""

        def remove(source: np.ndarray, start: int, stop: int) -> None:
            part = self.project(source, start, stop)
            h[:, start:stop] += part
            self._accumulate(source, -part, start, q)

        if not self._reorthogonalise:
            for i in range(self.size):  # modified Gram-Schmidt, as printed
                remove(q if i else w, i, i + 1)
            return norms(q)
        # Most of w lies along the last two vectors. With that gone, one pass over the whole basis
        # does the work of two, unless it cancels much of what was left.
        remove(w, max(self.size - 2, 0), self.size)
        left = norms(q)
        if self._orthogonal(q, left):
            return left
        for _ in range(2):
            remove(q, 0, self.size)
            left, before = norms(q), left
            if (left >= 0.1 * before).all():
                break
        return left

    def _orthogonal(self, q: np.ndarray, lengths: np.ndarray) -> bool:
        """Whether Qᴴ q is no more than rounding error, by Freivalds' test: (Q r)ᴴ q for random r.

        For a symmetric A, and for Golub-Kahan, it is so until a Ritz value converges. Till then a
        step does not read the basis, which for large vectors is most of its cost.
        """
        if self._sketch is None:
            return False
        rounding = np.finfo(q.dtype).eps * math.sqrt(q.shape[1])
        passed = bool((np.abs(np.vecdot(self._sketch, q)) <= rounding * lengths).all())
        self._misses = 0 if passed else self._misses + 1
        if self._misses == _MOST_MISSES:
            self._sketch = None
        return passed

    def _add_to_sketch(self, q: np.ndarray) -> None:
        if self.size == 1 and q.nbytes >= _SKETCH_BYTES:
            self._sketch = q.copy()
        elif self._sketch is not None:
            weight = math.sin(self.size**2)  # as good as random, and repeatable
            for tile in _tiles(q):
                self._sketch[tile] += weight * q[tile]


def _tiles(vector: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Runs of short faces, or pieces of long ones."""
    (faces, m), entries = vector.shape, _TILE_BYTES // vector.itemsize
    count = max(entries // m, 1)
    for face, entry in product(range(0, faces, count), range(0, m, entries)):
        yield slice(face, face + count), slice(entry, entry + entries)
