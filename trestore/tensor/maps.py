"""The caller's tensors, matrices and operators, as operators on faces.

A matrix is the tensor that has it as its first frontal slice, so it is every one of its faces.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from trestore.errors import InputError, OptionError
from trestore.tensor import faces
from trestore.tensor.checks import is_count, real_array, spelled
from trestore.tensor.operator import Operator

_SHIFT_TOLERANCE = 1e-4  # well above the rounding of an operator that works in single precision
_DECADES = 20  # entries are rescaled in such steps, so that ordinary ones are left as they are
_MOST_GAIN = 1e60  # of an operator, either way; the small problem holds squares of ratios of two


class MissingAdjoint(OptionError):
    """Raised at the first use: a LinearOperator shows in no other way that it has no `rmatvec`."""


@dataclass(frozen=True)
class LinearMap:
    """`shape` is (ℓ, m, n) for a tensor, and (ℓ, m) for a matrix.

    The map is the caller's divided by `unit`, a power of ten that keeps squares within float64.
    """

    shape: tuple[int, ...]
    operator: faces.FaceOperator
    unit: float = 1.0

    @property
    def square(self) -> bool:
        return self.shape[0] == self.shape[1]

    def product(self, X: np.ndarray) -> np.ndarray:
        """A * X, which lasts until the next call."""
        if isinstance(self.operator, _OperatorFaces):
            return self.operator.product(X.copy())
        return faces.from_faces(self.operator.forward(faces.to_faces(X)), X.shape[2])

    def has_adjoint(self, n: int) -> bool:
        """Found by trying it, on tubes of length n."""
        try:
            self.operator.adjoint(faces.to_faces(np.zeros((self.shape[0], 1, n)))[0])
        except MissingAdjoint:
            return False
        return True

    def as_tensor(self, values: Any, name: str, axis: int) -> tuple[np.ndarray, tuple[int, ...]]:
        """Data (`axis` 0) or unknowns (1) as lateral slices, and the shape that they came in."""
        array = real_array(values.tocsr().toarray() if _is_sparse(values) else values, name)
        length, tubes = self.shape[axis], self.shape[2:]
        orders = (3,) if tubes else (1, 2)
        if array.ndim in orders and array.size and array.shape[::2] == (length, *tubes):
            return array.reshape(length, -1, *tubes or (1,)), array.shape
        if tubes:
            given = f"{'m' if self.square else 'ℓ'}×m×n = {spelled(self.shape)}"
            wanted = f"{length}×p×{tubes[0]}"
            hint = "; tensor.twist makes a matrix one lateral slice" * (array.ndim == 2)
        else:
            given = f"a {spelled(self.shape)} matrix"
            wanted, hint = f"a vector of {length}, or {length}×p", ""
        raise InputError(
            f"A is {given}, so {name} must be {wanted}, not {spelled(array.shape)}{hint}"
        )


def linear_map(A: Any, name: str, facewise: bool) -> LinearMap:
    """Any form of A that is accepted. With `facewise`, an `Operator` must be a t-product."""
    if isinstance(A, Operator):
        return LinearMap(A.shape, _OperatorFaces(A, name, facewise))
    if hasattr(A, "matvec") and hasattr(A, "shape"):
        shape = tuple(A.shape)
        if len(shape) != 2 or not all(map(is_count, shape)):
            raise InputError(f"the shape of {name} must be two positive numbers, not {A.shape}")
        forward, adjoint = _Call.pair(name, shape, A.matvec, getattr(A, "rmatvec", None))
        return LinearMap(shape, _MatrixFaces(forward.on_rows, adjoint.on_rows))
    if callable(A):
        raise InputError(
            f"{name} is a function, which has no shape; wrap it in trestore.tensor.Operator, "
            "or in SciPy's LinearOperator"
        )
    M: Any = A if _is_sparse(A) else real_array(A, name)
    if M.ndim not in ((2,) if _is_sparse(A) else (2, 3)) or not min(M.shape):
        raise InputError(
            f"{name} must be an ℓ×m×n tensor, a matrix or an operator, not {spelled(M.shape)}"
        )
    if _is_sparse(M):
        from scipy import sparse

        M = sparse.csr_array(M.tocsr())
        M = sparse.csr_array((real_array(M.data, name), M.indices, M.indptr), M.shape)
    unit = 10.0 ** (_DECADES * int(math.log10(_peak(M) or 1) / _DECADES))
    M = M if unit == 1 else M / unit
    if M.ndim == 3:
        return LinearMap(M.shape, faces.DenseFaces.of(M), unit)
    return LinearMap(M.shape, _MatrixFaces(lambda x: (M @ x.T).T, lambda y: (M.T @ y.T).T), unit)


def _peak(values: Any) -> float:
    return float(max(values.max(), -values.min()))


def _is_sparse(values: Any) -> bool:
    return hasattr(values, "tocsr")


@dataclass(frozen=True)
class _Call:
    """One of the caller's functions, with its result checked. That has `length` rows."""

    function: Callable[[np.ndarray], Any] | None
    name: str
    length: int
    optional: bool = False

    @classmethod
    def pair(
        cls, name: str, shape: tuple[int, ...], forward: Callable, adjoint: Callable | None
    ) -> tuple["_Call", "_Call"]:
        return cls(forward, name, shape[0]), cls(adjoint, f"the adjoint of {name}", shape[1], True)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """x may be overwritten, and the result lasts only until the next call."""
        shape = (self.length, *x.shape[1:])
        duty = f"for {spelled(x.shape)}, it must return {spelled(shape)}"
        if self.function is None:
            raise MissingAdjoint(f"{self.name} is not defined")
        given = _peak(x)
        try:
            y = self.function(x)
        except NotImplementedError as error:
            if not self.optional:
                raise
            raise MissingAdjoint(f"{self.name} is not defined") from error
        except ValueError as error:  # which is how a LinearOperator reports a wrong length
            if type(error) is not ValueError:
                raise
            raise InputError(f"{self.name} failed ({error}); by its shape, {duty}") from error
        y = real_array(y, f"what {self.name} returned")
        if y.shape != shape and not (x.ndim == 1 and y.size == self.length):
            raise InputError(f"{self.name} returned {spelled(y.shape)}; by its shape, {duty}")
        if given and (gain := _peak(y) / given) and not 1 / _MOST_GAIN < gain < _MOST_GAIN:
            raise InputError(
                f"{self.name} multiplies by about {gain:.0e}, which floating point cannot solve "
                "with; change its units so that the factor is nearer to 1"
            )
        return y.reshape(shape)

    def on_rows(self, rows: np.ndarray) -> np.ndarray:
        """One vector at a time: many a `matvec` mistakes the columns that `matmat` would pass."""
        if len(rows) == 1:
            return self(rows[0].copy())[None]
        result = np.empty((len(rows), self.length))
        for row, out in zip(rows, result, strict=True):
            out[:] = self(row.copy())
        return result


@dataclass(frozen=True)
class _MatrixFaces:
    """A real matrix, given by what it and its transpose do to each row of a real array."""

    times: Callable[[np.ndarray], np.ndarray]
    transposed_times: Callable[[np.ndarray], np.ndarray]

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._apply(self.times, x)

    def adjoint(self, x: np.ndarray) -> np.ndarray:
        return self._apply(self.transposed_times, x)

    @staticmethod
    def _apply(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
        rows = x.reshape(-1, x.shape[-1])
        if np.iscomplexobj(rows):
            real, imaginary = np.split(function(np.concatenate([rows.real, rows.imag])), 2)
            return (real + 1j * imaginary).reshape(*x.shape[:-1], -1)
        return function(rows).reshape(*x.shape[:-1], -1)


class _OperatorFaces:
    """An `Operator` between two transforms along the tubes."""

    def __init__(self, A: Operator, name: str, facewise: bool) -> None:
        self.product, self._adjoint = _Call.pair(name, A.shape, A.forward, A.adjoint)
        self._n = A.shape[2]
        self._unproven = facewise and self._n > 1

    def forward(self, x: np.ndarray) -> np.ndarray:
        if self._unproven and x.any():
            self._unproven = False
            return self._apply(self._proving, x)
        return self._apply(self.product, x)

    def adjoint(self, x: np.ndarray) -> np.ndarray:
        return self._apply(self._adjoint, x)

    def _apply(self, call: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
        Y = call(faces.from_faces(x.reshape(-1, *x.shape[-2:]), self._n))
        return faces.to_faces(Y).reshape(*x.shape[:-1], -1)

    def _proving(self, X: np.ndarray) -> np.ndarray:
        """A * X, with a test: a map that mixes the faces would give a wrong answer and no sign."""
        gap = np.roll(self.product(np.roll(X, 1, axis=2)), -1, axis=2)
        Y = self.product(X)
        gap -= Y
        if np.linalg.norm(gap) > _SHIFT_TOLERANCE * np.linalg.norm(Y):
            raise InputError(
                f"{self.product.name} is no t-product: it does not commute with a cyclic shift "
                "along the last axis; use G-tAT or another global method, or give it as a "
                "LinearOperator on flat vectors"
            )
        return Y
