"""The algebra against explicit block circulant matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trestore import InputError
from trestore import tensor as t

pytestmark = pytest.mark.parametrize("n", [1, 4, 5])


def random(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


def close(a, b):
    assert_allclose(a, b, atol=1e-10)


def explicit(A):
    n = A.shape[2]
    return np.block([[A[:, :, (i - j) % n] for j in range(n)] for i in range(n)])


def test_product_and_transpose(n):
    A, B = random(3, 4, n), random(4, 2, n)
    close(t.bcirc(A), explicit(A))
    close(explicit(t.product(A, B)), explicit(A) @ explicit(B))
    close(t.product(A, B), t.fold(explicit(A) @ t.unfold(B), n))
    close(explicit(t.transpose(A)), explicit(A).T)


def test_identity_and_inverse(n):
    A = random(4, 4, n)
    close(explicit(t.identity(4, n)), np.eye(4 * n))
    close(explicit(t.inverse(A)), np.linalg.inv(explicit(A)))
    with pytest.raises(InputError, match="singular"):
        t.inverse(np.ones((3, 3, n)))


def test_twists(n):
    picture = random(3, n, 2)
    twisted = t.multi_twist(picture)
    close(twisted[:, 1:], t.twist(picture[..., 1]))
    close(t.squeeze(twisted[:, :1]), picture[..., 0])
    close(t.multi_squeeze(twisted), picture)


def test_normalize_even_with_empty_faces(n):
    for X in (random(5, 1, n), np.ones((5, 1, n)), np.zeros((5, 1, n))):
        V, a = t.normalize(X)
        close(t.product(V, a), X)
        close(explicit(V).T @ explicit(V), np.eye(n))


def test_tqr(n):
    A = random(5, 3, n)
    Q, R = t.tqr(A)
    close(explicit(Q) @ explicit(R), explicit(A))
    close(explicit(Q).T @ explicit(Q), np.eye(3 * n))
    close(np.tril(R.transpose(2, 0, 1), -1), 0)


def test_tsvd(n):
    A = random(3, 5, n)
    U, S, V = map(explicit, t.tsvd(A))
    close(U @ S @ V.T, explicit(A))
    close(U.T @ U, np.eye(3 * n))
    close(V.T @ V, np.eye(3 * n))
    close(t.tsvd(A)[1] * (1 - np.eye(3))[..., None], 0)


@pytest.mark.parametrize("width", [1, 2])
def test_global_qr(n, width):
    A = random(7, 6, n)
    Q, R = t.g_tqr(A) if width == 1 else t.gg_tqr(A, width)
    blocks, originals = (np.array(np.split(T, 6 // width, axis=1)) for T in (Q, A))
    close(np.einsum("iabc,jabc->ij", blocks, blocks), np.eye(len(R)))
    close(np.einsum("iabc,ij->jabc", blocks, R), originals)
    assert (np.diag(R) > 0).all() and not np.tril(R, -1).any()


def test_least_squares_even_when_singular(n):
    D = random(6, 2, n)
    for C in (random(6, 3, n), np.repeat(random(6, 3, 1), n, axis=2)):
        close(t.unfold(t.least_squares(C, D)), np.linalg.pinv(explicit(C), 1e-12) @ t.unfold(D))


def test_wrong_shapes_are_named(n):
    with pytest.raises(InputError, match="t-product needs"):
        t.product(random(3, 4, n), random(3, 4, n))
    with pytest.raises(InputError, match="3-D"):
        t.transpose(random(3, n))
