"""The partial t-Arnoldi decomposition, as tensors."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trestore.errors import InputError
from trestore.tensor.checks import is_count, spelled
from trestore.tensor.faces import from_spectrum, to_faces
from trestore.tensor.maps import linear_map
from trestore.tensor.process import Arnoldi


def arnoldi(A: Any, B: ArrayLike, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Q and H with A * Q[:, :-1] = Q * H, from B (Reichel and Ugwu, the t-Arnoldi process).

    A is an m × m × n tensor or `Operator`, and B is m × 1 × n. Q is m × (steps + 1) × n, with
    Qᵀ * Q = I and B a tube times Q[:, :1]. H is (steps + 1) × steps × n and upper Hessenberg. For
    a matrix or `LinearOperator`, B is a vector, and Q and H are matrices.

    A face that breaks down gets a zero below the diagonal of H, and goes on from another unit
    vector. Only m can be orthonormal, so any further lateral slices of Q are zero.

    >>> from trestore.tensor import product
    >>> random = np.random.default_rng(0).standard_normal
    >>> A = random((8, 8, 5))
    >>> Q, H = arnoldi(A, random((8, 1, 5)), 3)
    >>> bool(np.allclose(product(A, Q[:, :-1]), product(Q, H)))
    True
    """
    if not is_count(steps):
        raise InputError(f"steps must be a whole number of at least 1, not {steps!r}")
    system = linear_map(A, "A", facewise=True)
    if not system.square:
        raise InputError(
            f"the Arnoldi process needs a square A, not {spelled(system.shape)}; "
            "trestore.solve takes a rectangular one with method='tGKT'"
        )
    start, shape = system.as_tensor(B, "B", 0)
    if start.shape[1] != 1:
        raise InputError(
            f"the Arnoldi process starts from one column, and B is {spelled(shape)}; give B[:, :1]"
        )
    process = Arnoldi(system.operator, to_faces(start / (np.abs(start).max() or 1))[0], steps)
    process.left.complete()
    for _ in range(steps):
        process.step()
        process.left.complete()
    Q = from_spectrum(process.left.vectors().mT, start.shape[2])
    H = from_spectrum(process.hessenberg() * system.unit, start.shape[2])
    return (Q, H) if len(shape) == 3 else (Q[..., 0], H[..., 0])
