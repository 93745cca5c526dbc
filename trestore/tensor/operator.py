"""A tensor that is known only by what it does."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trestore.errors import InputError
from trestore.tensor.checks import is_count


@dataclass(frozen=True)
class Operator:
    """An ℓ × m × n tensor A without its entries, for `trestore.solve` and `arnoldi`.

    `forward` takes an m × p × n array X, for any p, and returns A * X, which is ℓ × p × n.
    `adjoint` takes an ℓ × p × n array Y and returns Aᵀ * Y; only tGKT needs it. Both may overwrite
    their argument, and may return the same buffer each time.

    A t-product commutes with a cyclic shift along the tubes. The global methods, G-tAT and its
    like, also take a linear map that does not.

    >>> A = Operator((6, 6, 4), lambda X: X.cumsum(axis=0) + np.roll(X, 1, axis=2))
    >>> A.forward(np.ones((6, 2, 4))).shape
    (6, 2, 4)
    """

    shape: tuple[int, int, int]
    forward: Callable[[np.ndarray], ArrayLike]
    adjoint: Callable[[np.ndarray], ArrayLike] | None = None

    def __post_init__(self) -> None:
        sizes = tuple(self.shape) if np.iterable(self.shape) else ()
        if len(sizes) != 3 or not all(map(is_count, sizes)):
            raise InputError(
                f"an Operator's shape is (ℓ, m, n), three positive whole numbers, not "
                f"{self.shape!r}; for a matrix, use SciPy's LinearOperator"
            )
        if not callable(self.forward) or not (self.adjoint is None or callable(self.adjoint)):
            raise InputError(
                "an Operator's forward and adjoint are functions of one array; "
                "a tensor whose entries are known needs no Operator"
            )
        object.__setattr__(self, "shape", tuple(map(int, sizes)))
