"""Each form of A and of L, against Tikhonov's solution on the dense block circulant matrix."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, gmres, lsqr

from trestore import solve, tensor

M, MU = 12, 40.0
TIKHONOV = ["tAT", "nested-tAT", "G-tAT", "GG-tAT", "tGKT"]


def random(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


def smoothing(rows, m=M):
    """Neither symmetric nor well conditioned."""
    gap = np.linspace(0, m, rows)[:, None] - np.linspace(0, m, m) - 0.3
    return np.exp(-(gap**2) / 4) / 3


def blur(rows, n):
    return smoothing(rows)[:, :, None] * 0.6 ** np.arange(n) + 0.02 * random(rows, M, n)


def operator(A, adjoint=True):
    back = (lambda Y: tensor.product(tensor.transpose(A), Y)) if adjoint else None
    return tensor.Operator(A.shape, lambda X: tensor.product(A, X), back)


def forward_only(A):
    return LinearOperator(A.shape, lambda x: A @ x, dtype=float)


def duck(A):
    """Takes nothing but flat vectors, and has no dtype."""
    return SimpleNamespace(
        shape=A.shape,
        matvec=lambda x: np.einsum("ij,j", A, x),
        rmatvec=lambda y: np.einsum("ij,i", A, y),
    )


MATRICES = {
    "array": np.asarray,
    "list": np.ndarray.tolist,
    "csr_matrix": sparse.csr_matrix,
    "dok_array": sparse.dok_array,
    "LinearOperator": lambda A: LinearOperator(A.shape, A.__matmul__, A.T.__matmul__),
    "duck": duck,
}


def tikhonov(K, L, b, mu=MU):
    padding = np.zeros((len(L), *b.shape[1:]))
    return linalg.lstsq(np.vstack([K, L / np.sqrt(mu)]), np.concatenate([b, padding]))[0]


def assert_near(found, expected, share=2e-3):
    assert found.shape == expected.shape
    assert np.linalg.norm(found - expected) <= share * np.linalg.norm(expected)


def assert_tikhonov(result, A, L, B):
    expected = tikhonov(tensor.bcirc(A), tensor.bcirc(L), tensor.unfold(B))
    assert_near(tensor.unfold(result.image), expected)
    assert not result.warnings


@pytest.mark.parametrize("n", [1, 4, 5])
@pytest.mark.parametrize("method", TIKHONOV)
def test_an_operator(method, n):
    A, B = blur(M, n), random(M, 2, n)
    result = solve(operator(A, adjoint=method == "tGKT"), B, method=method, mu=MU)
    assert_tikhonov(result, A, tensor.identity(M, n), B)


@pytest.mark.parametrize("rows", [7, 20])
@pytest.mark.parametrize("form", [np.asarray, operator])
@pytest.mark.parametrize("penalised", [False, True])
def test_a_rectangular_tensor(form, rows, penalised):
    A, B = blur(rows, 4), random(rows, 2, 4)
    L = random(9, M, 4) if penalised else tensor.identity(M, 4)
    result = solve(form(A), B, method="tGKT", mu=MU, reg=L if penalised else None)
    assert_tikhonov(result, A, L, B)


@pytest.mark.parametrize("form", MATRICES)
@pytest.mark.parametrize("method, rows", [("tAT", M), ("GAT", M), ("tGKT", 7), ("auto", 20)])
@pytest.mark.parametrize("columns", [(), (1,), (3,)])
def test_a_matrix_with_a_matrix_for_l(form, method, rows, columns):
    A, L, B = smoothing(rows), np.diff(np.eye(M), axis=0), random(rows, *columns)
    result = solve(MATRICES[form](A), B, method=method, mu=MU, reg=MATRICES[form](L))
    assert_near(result.image, tikhonov(A, L, B))
    assert result.method == method.replace("auto", "tGKT")


@pytest.mark.parametrize("method", TIKHONOV)
@pytest.mark.parametrize("rows", [9, 30])
@pytest.mark.parametrize("form", [np.asarray, operator, lambda L: operator(L, adjoint=False)])
def test_a_tensor_for_l(method, rows, form):
    A, L, B = blur(M, 5), random(rows, M, 5) / 4, random(M, 2, 5)
    assert_tikhonov(solve(A, B, method=method, mu=MU, reg=form(L)), A, L, B)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, duck, forward_only])
@pytest.mark.parametrize("method", ["tAT", "GG-tAT", "tGKT"])
def test_a_matrix_for_l_acts_on_each_frontal_slice_as_a_name_does(form, method):
    A, B, D = blur(M, 4), random(M, 2, 4), np.diff(np.eye(M), 2, axis=0) / 4
    for reg in (form(D), "L1"):
        result = solve(A, B, method=method, mu=MU, reg=reg)
        assert_tikhonov(result, A, D[:, :, None] * [1, 0, 0, 0], B)


def test_an_l_with_an_empty_face_meets_the_discrepancy():
    A, L = blur(M, 4), np.eye(M)[:, :, None] * [1, -1, 0, 0]
    B = tensor.product(A, random(M, 1, 4))
    result = solve(A / 1000, B, reg=L, noise_std=0.1)
    residual = np.linalg.norm(tensor.product(A / 1000, result.image) - B)
    assert residual == pytest.approx(1.1 * 0.1 * np.sqrt(B.size), rel=1e-4)


@pytest.mark.parametrize("kept", [slice(None), slice(None, None, 4)], ids=["all", "some"])
def test_tgkt_smooths_and_interpolates_although_its_krylov_subspace_is_one_vector(kept):
    A, L = np.eye(60)[kept], np.diff(np.eye(60), axis=0)
    b = A @ (np.sin(np.arange(60) / 9) + 0.05 * random(60))
    result = solve(A, b, method="tGKT", reg=L, noise_std=0.05)
    assert_near(result.image, tikhonov(A, L, b, result.mu[0]))
    assert np.linalg.norm(A @ result.image - b) == pytest.approx(1.1 * 0.05 * np.sqrt(len(b)))
    assert not result.warnings


def test_tgkt_settles_when_the_null_space_of_l_fits_the_data():
    A, x = linalg.toeplitz(0.92 * np.sinc(0.92 * np.arange(300))), np.ones(300)
    result = solve(A, A @ x + 1e-3 * random(300), method="tGKT", reg="L2", noise_std=1e-3)
    assert result.stop == "settled"
    assert_near(result.image, x, 1e-3)


def test_a_global_method_takes_a_map_that_is_no_t_product():
    K, B = np.kron(smoothing(M), smoothing(8, 8)), random(M, 2, 4)
    mixing = tensor.Operator((M, M, 4), lambda X: (K @ X.ravel()).reshape(X.shape))
    result = solve(mixing, B, method="GG-tAT", mu=MU)
    assert_near(result.image.ravel(), tikhonov(K, np.eye(len(K)), B.ravel()))


def noisy(rows=80, m=80, level=1e-3):
    A, x = smoothing(rows, m), np.abs(np.sin(np.arange(m) / 7))
    delta = level * np.linalg.norm(A @ x)
    return A, A @ x + delta * random(rows) / np.linalg.norm(random(rows)), x, delta / np.sqrt(rows)


def test_residuals_are_those_of_scipys_gmres_and_lsqr():
    A, b, _, std = noisy()
    (found,) = solve(A, b, method="GMRES", noise_std=std).residuals
    expected = []
    gmres(
        A,
        b,
        rtol=0,
        restart=len(found),
        maxiter=1,
        callback=expected.append,
        callback_type="pr_norm",
    )
    assert len(found) > 4
    assert_allclose(found, np.linalg.norm(b) * np.array(expected))
    (found,) = solve(A, b, method="tGKT", mu=MU, max_steps=9).residuals
    iterates = [lsqr(A, b, MU**-0.5, 0, 0, iter_lim=k)[0] for k in range(1, 10)]
    assert_allclose(found, [np.linalg.norm(A @ x - b) for x in iterates])


@pytest.mark.parametrize("method", [*TIKHONOV, "tGMRES", "GG-tGMRES"])
@pytest.mark.parametrize("paper", [False, True])
def test_residuals_fall_to_the_true_one_with_an_entry_for_each_step(method, paper):
    A = smoothing(40, 40)[:, :, None] * [1, 0.5, 0.2]
    B = 500 * tensor.product(A, random(40, 2, 3).cumsum(axis=0)) + random(40, 2, 3)
    result = solve(A, B, method=method, noise_std=1, paper=paper)
    misfits = np.linalg.norm(tensor.product(A, result.image) - B, axis=(0, 2))
    true = [np.linalg.norm(misfits)] if method.startswith("GG") else misfits
    assert [len(norms) for norms in result.residuals] == result.steps
    assert_allclose([norms[-1] for norms in result.residuals], true)
    for norms in result.residuals:
        assert norms[0] > 10 * norms[-1] and np.diff(norms).max() < 1e-6


@pytest.mark.parametrize(
    "gain, weight, size",
    [(1e12, 1, 1), (1e-15, 1, 1e-200), (1, 1e-14, 1e200), (1e150, 1, 1), (1e-170, 1e-200, 1)],
)
@pytest.mark.parametrize("options", [{"noise_level": 1e-3}, {}], ids=["discrepancy", "gcv"])
def test_units_do_not_matter(gain, weight, size, options):
    A, b, x, _ = noisy()
    L = np.diff(np.eye(80), axis=0)
    plain = solve(A, b, reg=L, reference=x, **options)
    scaled = solve(gain * A, size * b, reg=weight * L, reference=x * size / gain, **options)
    assert_near(scaled.image / size * gain, plain.image, 1e-4)
    assert scaled.relative_error == pytest.approx(plain.relative_error, rel=1e-2)
    assert scaled.mu[0] * (gain / weight) ** 2 == pytest.approx(plain.mu[0], rel=0.1)


def test_a_fixed_mu_is_in_the_callers_units():
    A, b, _, _ = noisy()
    found = solve(sparse.csr_array(1e150 * A), b, reg=1e160 * np.eye(80), mu=1e23).image
    assert_near(1e150 * found, solve(A, b, mu=1e3).image, 1e-6)


def test_gcv_in_the_whole_space_is_the_dense_rule():
    A, b, _, _ = noisy(14, 14, 1e-2)
    L = np.diff(np.eye(14), axis=0)
    result = solve(A, b, method="tGKT", reg=L)

    def score(mu):
        rest = np.eye(14) - A @ tikhonov(A, L, np.eye(14), mu)
        return np.linalg.norm(rest @ b) / np.trace(rest)

    assert result.steps == [14]
    assert score(result.mu[0]) < 1.001 * min(map(score, np.geomspace(1e-3, 1e9, 200)))


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float32])
@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
def test_any_real_type_is_solved_in_double_precision(dtype, form):
    A, B = (200 * smoothing(M)).astype(dtype), (50 * np.abs(random(M, 2))).astype(dtype)
    found = solve(form(A), form(B), mu=MU, method="tGKT").image
    assert found.dtype == np.float64
    assert_near(found, tikhonov(A.astype(float), np.eye(M), B.astype(float)))


@pytest.mark.parametrize("habit", ["in place", "one buffer", "read-only", "single"])
@pytest.mark.parametrize("method", ["tAT", "GG-tAT", "tGKT"])
@pytest.mark.parametrize("tubes", [(), (1,), (3,)])
def test_operators_may_do_as_they_like_with_memory(habit, method, tubes):
    gains, buffers = np.linspace(0.05, 1, M), {}

    def apply(x):
        y = (gains * x.T).T
        if habit == "read-only":
            y.flags.writeable = False
        if habit in ("read-only", "single"):
            return y.astype(np.float32) if habit == "single" else y
        out = x if habit == "in place" else buffers.setdefault(x.shape, np.empty(x.shape))
        out[...] = y
        return out

    if tubes:
        A = tensor.Operator((M, M, *tubes), apply, apply)
    else:
        A = LinearOperator((M, M), apply, apply, dtype=float)
    B = random(M, 2, *tubes)
    B.flags.writeable = False
    result = solve(A, B, method=method, mu=3, reg=A)
    assert_near(result.image, (B.T / gains).T * 3 / 4, 1e-2)


def test_an_operator_may_return_its_argument():
    b = random(M)
    result = solve(LinearOperator((M, M), lambda x: x), b, mu=3)
    assert_allclose(result.image, 0.75 * random(M))
    assert_array_equal(b, random(M))
    assert (result.steps, result.stop) == ([1], "breakdown")


@pytest.mark.parametrize("reg", ["I", "L2", np.eye(M)], ids=["I", "L2", "matrix"])
@pytest.mark.parametrize("options", [{"noise_level": 0.01}, {"mu": MU}, {}])
def test_zero_data_and_a_zero_operator_give_zero(reg, options):
    B = random(7, 2) * [0, 1]
    result = solve(smoothing(7), B, method="tGKT", reg=reg, **options)
    assert result.image.any(axis=0).tolist() == [False, True]
    assert (result.steps[0], result.residuals[0]) == (0, [])
    for rows in (7, M):
        result = solve(np.zeros((rows, M)), random(rows), method="auto", reg=reg, **options)
        assert_array_equal(result.image, np.zeros(M))


def test_a_rectangular_problem_has_no_score_for_its_input():
    A, b, x, std = noisy(120, 80)
    result = solve(A, b, method="tGKT", noise_std=std, reference=x)
    assert result.relative_error == pytest.approx(linalg.norm(result.image - x) / linalg.norm(x))
    assert result.fit_relative_error == pytest.approx(result.residuals[0][-1] / linalg.norm(b))
    assert result.input_psnr is None


@pytest.mark.parametrize("method, bases", [("tAT", 1), ("tGKT", 2)])
def test_memory_follows_the_steps_taken_and_not_the_limit(method, bases):
    size = 1 << 18
    A, b = sparse.diags_array(np.linspace(0.2, 1, size)).tocsr(), random(size)
    tracemalloc.start()
    result = solve(A, b, method=method, noise_level=1e-2, max_steps=1000)
    vectors = tracemalloc.get_traced_memory()[1] / b.nbytes
    tracemalloc.stop()
    assert bases * result.steps[0] < vectors < 1.25 * bases * result.steps[0] + 16
    assert_near(result.image, b * A.diagonal() / (A.diagonal() ** 2 + 1 / result.mu[0]))
