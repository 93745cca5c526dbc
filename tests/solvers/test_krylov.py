"""Each method against a dense solve over an explicit basis of its subspace."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import trestore
from trestore import tensor
from trestore.solvers.methods import METHODS

M, N, P = 14, 5, 2
KRYLOV = [name for name, method in METHODS.items() if "paper" in method.honours]
PENALTIES = {
    "I": np.eye(M),
    "L1": np.diff(np.eye(M), 2, axis=0) / 4,
    "L2": np.diff(np.eye(M), axis=0) / 2,
}


def problem(level=1e-2, m=M, n=N, p=P):
    rng = np.random.default_rng(1)
    z = np.exp(-(np.arange(max(m, n)) ** 2) / 4)
    A2, A1 = linalg.toeplitz(z[:m], z[:m] ** 1.2), linalg.circulant(z[:n])
    A, X = A2[:, :, None] * z[:n], rng.standard_normal((m, p, n)).cumsum(axis=0)
    B, E = tensor.product(A, X), rng.standard_normal(X.shape)
    std = level * np.sqrt(np.mean(B**2))
    return A, B + std * E / np.sqrt(np.mean(E**2, axis=(0, 2), keepdims=True)), X, std, (A1, A2)


def dense_solution(K, L, start, b, steps, mu):
    """Minimise over span(start, K′ start, …), where K′ is K for Arnoldi and KᵀK for Golub-Kahan."""
    step, block = start
    basis = block = linalg.orth(block)
    for _ in range(steps - 1):
        block = step @ block
        block = linalg.orth(block - basis @ (basis.T @ block))
        basis = np.hstack([basis, block])
    stacked = np.vstack([K @ basis, L @ basis / np.sqrt(mu or np.inf)])
    return basis @ np.linalg.lstsq(stacked, np.r_[b, np.zeros(len(L))])[0]


@pytest.mark.parametrize("reg", PENALTIES)
@pytest.mark.parametrize("name", [name for name in KRYLOV if name != "nested-tAT"])
def test_each_method_equals_a_dense_solve_on_the_kronecker_matrix(name, reg):
    method = METHODS[name].solver.variant
    A, B, _, std, (A1, A2) = problem()
    options = {"reg": reg} if method.regularised else {}
    result = trestore.solve(A, B, method=name, noise_std=std, paper=True, **options)
    K, L = np.kron(A1, A2), np.kron(np.eye(N), PENALTIES[reg])
    data, found = tensor.unfold(B).T, tensor.unfold(result.image).T
    if method.inner == "all":
        K, L = np.kron(np.eye(P), K), np.kron(np.eye(P), L)
        data, found = data.reshape(1, -1), found.reshape(1, -1)
    assert len(result.steps) == len(data) and result.stop == "discrepancy"
    for j, b in enumerate(data):
        # Tubal coefficients span every cyclic shift of a slice; scalar ones span the slice alone.
        block = tensor.bcirc(B[:, j : j + 1]) if method.inner == "face" else b[:, None]
        start = (K.T @ K, K.T @ block) if name == "tGKT" else (K, block)
        steps, target = result.steps[j], 1.1 * std * np.sqrt(len(b))
        assert_allclose(found[j], dense_solution(K, L, start, b, steps, result.mu[j]), atol=1e-6)
        residual = np.linalg.norm(K @ found[j] - b)
        assert residual == pytest.approx(target) if method.regularised else residual <= target
        if steps > 2:  # it is the first crossing
            assert np.linalg.norm(K @ dense_solution(K, L, start, b, steps - 1, None) - b) > target


def test_nested_reuses_a_subspace_that_serves_and_restarts_otherwise():
    m = 80
    A, B, _, std, (A1, A2) = problem(m=m)
    other = tensor.product(A, np.random.default_rng(2).standard_normal((m, 1, N)))
    B = np.concatenate([B[:, :1], 0.9 * B[:, :1] + 0.05 * std * np.sign(B[:, 1:]), other], axis=1)
    nested, alone = (
        trestore.solve(A, B, method=name, noise_std=std, paper=True)
        for name in ("nested-tAT", "tAT")
    )
    K, b = np.kron(A1, A2), tensor.unfold(B)[:, 1]
    start = K, tensor.bcirc(B[:, :1])
    expected = dense_solution(K, np.eye(m * N), start, b, nested.steps[1], nested.mu[1])
    assert_allclose(tensor.unfold(nested.image)[:, 1], expected, atol=1e-6)
    assert_allclose(nested.image[:, 2], alone.image[:, 2])
    residuals = np.linalg.norm(tensor.product(A, nested.image) - B, axis=(0, 2))
    assert_allclose(residuals, 1.1 * std * np.sqrt(m * N))


@pytest.mark.parametrize("name", ["tAT", "G-tAT", "GG-tAT", "tGKT"])
def test_a_fixed_mu_settles_at_the_minimum_of_tikhonovs_functional(name):
    A, B, _, _, (A1, A2) = problem()
    K = np.kron(A1, A2)
    exact = np.linalg.solve(K.T @ K + np.eye(M * N) / 30, K.T @ tensor.unfold(B))
    found = tensor.unfold(trestore.solve(A, B, method=name, mu=30).image)
    least, reached = (np.sum((K @ x - tensor.unfold(B)) ** 2 + x**2 / 30) for x in (exact, found))
    assert reached == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("name", KRYLOV)
def test_breakdown_gives_the_right_answer(name):
    A, B, *_ = problem()
    identity = trestore.solve(tensor.identity(M, N), B, method=name, noise_level=0)
    assert_allclose(identity.image, B, atol=1e-9)
    assert not trestore.solve(A, 0 * B, method=name, noise_level=1e-3).image.any()
    flat = np.ones_like(B)  # every face but the first is empty
    found = trestore.solve(A, tensor.product(A, flat), method=name, noise_level=1e-12)
    assert_allclose(found.image, flat, atol=1e-5)


@pytest.mark.parametrize("name", ["tAT", "G-tAT", "tGMRES", "GG-tGMRES"])
def test_an_exhausted_step_limit_warns_and_stays_regularised(name):
    A, B, X, std, _ = problem(m=60, n=40)
    fair = trestore.solve(A, B, method="G-tAT", noise_std=std, reference=X)
    result = trestore.solve(A, B, method=name, noise_std=std / 100, max_steps=20, reference=X)
    assert result.stop == "step-limit" and "--max-steps" in result.warnings[0]
    assert result.relative_error < 2 * fair.relative_error


@pytest.mark.parametrize("name", ["tAT", "G-tAT", "tGKT"])
def test_gcv_needs_no_noise(name):
    A, B, X, std, _ = problem(m=60, n=40)
    fair = trestore.solve(A, B, method=name, noise_std=std, reference=X)
    assert trestore.solve(A, B, method=name, reference=X).relative_error < 1.5 * fair.relative_error


def test_bad_problems_are_named():
    A, B, *_ = problem()
    with pytest.raises(trestore.InputError, match="m×m×n"):
        trestore.solve(A, B[1:])
    with pytest.raises(trestore.OptionError, match="needs the noise"):
        trestore.solve(A, B, method="tGMRES")
    with pytest.raises(trestore.OptionError, match="for pictures"):
        trestore.solve(A, B, method="tv")
    with pytest.raises(trestore.OptionError, match="unknown keyword sigma"):
        trestore.solve(A, B, sigma=2)
