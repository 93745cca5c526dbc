"""Products, factorisations and reshapings of tensors that are held as arrays."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from trestore.errors import InputError
from trestore.tensor.checks import checked
from trestore.tensor.faces import from_spectrum, spectrum


def product(A: ArrayLike, B: ArrayLike) -> np.ndarray:
    """A * B = fold(bcirc(A) unfold(B)): ℓ × m × n and m × p × n give ℓ × p × n."""
    A, B = checked(A), checked(B)
    if A.shape[1:] != B.shape[::2]:
        raise InputError(f"the t-product needs ℓ×m×n and m×p×n, not {A.shape} and {B.shape}")
    return from_spectrum(spectrum(A) @ spectrum(B), A.shape[2])


def transpose(A: ArrayLike) -> np.ndarray:
    """Aᵀ: transpose each frontal slice, and reverse the order of slices 2 to n."""
    return np.roll(checked(A).transpose(1, 0, 2)[:, :, ::-1], 1, axis=2)


def identity(m: int, n: int) -> np.ndarray:
    """The m × m × n tensor whose first frontal slice is I and whose others are 0."""
    eye = np.zeros((m, m, n))
    eye[:, :, 0] = np.eye(m)
    return eye


def inverse(A: ArrayLike) -> np.ndarray:
    """A⁻¹ of an m × m × n tensor, with A * A⁻¹ = I."""
    A = checked(A)
    if A.shape[0] != A.shape[1]:
        raise InputError(f"only an m×m×n tensor has an inverse, not {A.shape}; use least_squares")
    faces = spectrum(A)
    values = np.linalg.svd(faces, compute_uv=False)
    if values.min() <= np.finfo(float).eps * A.shape[0] * values.max():
        raise InputError("the tensor is singular; use least_squares, or trestore.solve")
    return from_spectrum(np.linalg.inv(faces), A.shape[2])


def unfold(A: ArrayLike) -> np.ndarray:
    """Stack the frontal slices of an ℓ × m × n tensor into an ℓn × m matrix."""
    A = checked(A)
    return A.transpose(2, 0, 1).reshape(-1, A.shape[1])


def fold(matrix: ArrayLike, n: int) -> np.ndarray:
    """Undo `unfold`: an ℓn × m matrix gives an ℓ × m × n tensor."""
    matrix = checked(matrix, 2)
    if n < 1 or len(matrix) % n:
        raise InputError(f"{len(matrix)} rows do not fold into {n} slices; n must divide them")
    return matrix.reshape(n, -1, matrix.shape[1]).transpose(1, 2, 0)


def bcirc(A: ArrayLike) -> np.ndarray:
    """The ℓn × mn block circulant matrix whose first block column is unfold(A)."""
    A = checked(A)
    return np.hstack([unfold(np.roll(A, k, axis=2)) for k in range(A.shape[2])])


def twist(matrix: ArrayLike) -> np.ndarray:
    """An m × n matrix as an m × 1 × n tensor column."""
    return checked(matrix, 2)[:, None, :]


def squeeze(X: ArrayLike) -> np.ndarray:
    """Undo `twist`."""
    return _column(X)[:, 0, :]


def multi_twist(C: ArrayLike) -> np.ndarray:
    """Twist each frontal slice into a lateral one: m × n × p (channels last) gives m × p × n."""
    return checked(C).swapaxes(1, 2)


def multi_squeeze(D: ArrayLike) -> np.ndarray:
    """Undo `multi_twist`, which is its own inverse."""
    return multi_twist(D)


def normalize(X: ArrayLike, tol: float = 1e-12) -> tuple[np.ndarray, np.ndarray]:
    """V (m × 1 × n) and a (1 × 1 × n) with X = V * a and Vᵀ * V the unit tube.

    A face whose norm is at most `tol` gets a = 0 and a fixed unit vector, where the paper draws a
    random one; any unit vector serves, and this one makes runs repeatable.
    """
    X = _column(X)
    faces = spectrum(X)
    norms = np.linalg.norm(faces, axis=1, keepdims=True)
    empty = norms <= tol
    V = np.where(empty, len(X) ** -0.5, faces / np.where(empty, 1, norms))
    return from_spectrum(V, X.shape[2]), from_spectrum(np.where(empty, 0, norms), X.shape[2])


def tqr(A: ArrayLike) -> tuple[np.ndarray, ...]:
    """Q (ℓ × k × n) and f-upper triangular R (k × m × n), k = min(ℓ, m): A = Q * R, Qᵀ * Q = I."""
    return _factor(checked(A), np.linalg.qr)


def tsvd(A: ArrayLike) -> tuple[np.ndarray, ...]:
    """U (ℓ × k × n), f-diagonal S (k × k × n), V (m × k × n), k = min(ℓ, m): A = U * S * Vᵀ."""

    def svd(faces: np.ndarray) -> tuple[np.ndarray, ...]:
        U, s, Vh = np.linalg.svd(faces, full_matrices=False)
        return U, s[:, None, :] * np.eye(s.shape[1]), Vh.conj().mT

    return _factor(checked(A), svd)


def gg_tqr(A: ArrayLike, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Generalised global tQR of A = [A₁ … Aₘ], each block `width` lateral slices wide.

    Returns Q, shaped as A, and the m × m upper triangular R: Aⱼ = Σᵢ rᵢⱼ Qᵢ and ⟨Qᵢ, Qⱼ⟩ = δᵢⱼ.
    """
    A = checked(A)
    rows, slices, n = A.shape
    if width < 1 or slices % width or slices // width > rows * width * n:
        raise InputError(f"{A.shape} does not split into independent blocks of width {width}")
    Q, R = np.linalg.qr(A.swapaxes(0, 1).reshape(slices // width, -1).T)
    signs = np.where(np.diag(R) < 0, -1.0, 1.0)  # Gram-Schmidt's R has a positive diagonal
    return (Q * signs).T.reshape(slices, rows, n).swapaxes(0, 1), signs[:, None] * R


def g_tqr(A: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Global tQR: `gg_tqr` with one lateral slice to a block."""
    return gg_tqr(A, 1)


def least_squares(C: ArrayLike, D: ArrayLike) -> np.ndarray:
    """The Y (m × p × n) of least norm that minimises ‖C * Y − D‖, for C ℓ × m × n, D ℓ × p × n."""
    C, D = checked(C), checked(D)
    if C.shape[::2] != D.shape[::2]:
        raise InputError(f"least squares needs ℓ×m×n and ℓ×p×n, not {C.shape} and {D.shape}")
    U, s, Vh = np.linalg.svd(spectrum(C), full_matrices=False)
    # One cut-off for all faces: a face that is only rounding error must not be inverted.
    s[s <= np.finfo(float).eps * max(C.shape) * s.max()] = np.inf
    return from_spectrum(Vh.conj().mT @ (U.conj().mT @ spectrum(D) / s[..., None]), C.shape[2])


def _column(X: ArrayLike) -> np.ndarray:
    X = checked(X)
    if X.shape[1] != 1:
        raise InputError(f"expected an m×1×n tensor column, not {X.shape}")
    return X


def _factor(A: np.ndarray, factorise: Callable) -> tuple[np.ndarray, ...]:
    """Factorise every face. The real ones stay real: a complex phase there would be lost."""
    n, faces = A.shape[2], spectrum(A)
    real = [0] if n % 2 else [0, n // 2]
    factors = [np.array(factor, complex) for factor in factorise(faces)]
    for factor, part in zip(factors, factorise(faces[real].real), strict=True):
        factor[real] = part
    return tuple(from_spectrum(factor, n) for factor in factors)
