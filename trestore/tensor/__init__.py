"""The t-product algebra of real third-order tensors.

A tensor is an ℓ × m × n array: `A[:, :, k]` is a frontal slice, `A[:, j, :]` a lateral slice and
`A[i, j, :]` a tube. A Fourier transform along the tubes turns the t-product into one matrix
product for each frontal slice, or *face*, of the transform.

>>> import numpy as np
>>> A = np.random.default_rng(0).standard_normal((4, 4, 5))
>>> bool(np.allclose(product(A, inverse(A)), identity(4, 5)))
True
"""

from trestore.tensor.algebra import (
    bcirc,
    fold,
    g_tqr,
    gg_tqr,
    identity,
    inverse,
    least_squares,
    multi_squeeze,
    multi_twist,
    normalize,
    product,
    squeeze,
    tqr,
    transpose,
    tsvd,
    twist,
    unfold,
)
from trestore.tensor.decomposition import arnoldi
from trestore.tensor.operator import Operator

__all__ = [
    "Operator", "arnoldi", "bcirc", "fold", "g_tqr", "gg_tqr", "identity", "inverse",
    "least_squares", "multi_squeeze", "multi_twist", "normalize", "product", "squeeze", "tqr",
    "transpose", "tsvd", "twist", "unfold",
]  # fmt: skip
