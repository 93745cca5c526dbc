"""The algebra against explicit block circulant matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse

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


def assert_arnoldi(A, B, Q, H):
    m, steps, n = len(A), H.shape[1], A.shape[2]
    assert Q.shape == (m, steps + 1, n) and H.shape == (steps + 1, steps, n)
    close(explicit(A) @ explicit(Q[:, :-1]), explicit(Q) @ explicit(H))
    close(explicit(Q[:, :m]).T @ explicit(Q[:, :m]), np.eye(min(steps + 1, m) * n))
    close(explicit(Q[:, :1]) @ explicit(Q[:, :1]).T @ t.unfold(B), t.unfold(B))
    assert not np.tril(H.transpose(2, 0, 1), -2).any() and not Q[:, m:].any()


@pytest.mark.parametrize("steps", [1, 4, 6, 8])
def test_arnoldi(n, steps):
    A, B = random(6, 6, n), random(6, 1, n)
    for form in (A, t.Operator(A.shape, lambda X: t.product(A, X))):
        assert_arnoldi(A, B, *t.arnoldi(form, B, steps))


def test_arnoldi_goes_on_after_a_breakdown(n):
    A, B = random(7, 7, n), random(7, 1, n)
    A[2:, :2], B[2:] = 0, 0  # the first two rows are an invariant subspace
    for form in (A, t.Operator(A.shape, lambda X: t.product(A, X))):
        Q, H = t.arnoldi(form, B, 4)
        assert_arnoldi(A, B, Q, H)
        assert not H[2, 1].any() and H[1, 0].any()
    for start in (np.ones_like(B), 0 * B):  # some faces are empty, or all
        for T in (A, t.identity(7, n), 0 * A):
            assert_arnoldi(T, start, *t.arnoldi(T, start, 4))


def test_arnoldi_on_a_matrix_is_the_reduction_to_hessenberg_form(n):
    A = random(n + 3, n + 3)
    Q, H = t.arnoldi(sparse.csr_array(A), np.eye(n + 3)[0], n)
    close(A @ Q[:, :-1], Q @ H)
    close(np.abs(H), np.abs(linalg.hessenberg(A)[: n + 1, :n]))


def test_arnoldi_names_what_it_cannot_take(n):
    A, B = random(4, 4, n), random(4, 2, n)
    for message, arguments in {
        "square": (A[1:], B[1:, :1], 2),
        "one column": (A, B, 2),
        "whole number": (A, B[:, :1], 0),
        "must be 4×p": (A, B[1:, :1], 2),
    }.items():
        with pytest.raises(InputError, match=message):
            t.arnoldi(*arguments)
