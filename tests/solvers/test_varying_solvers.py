"""Solvers under a blur that varies, against dense least squares and the t-product."""

import numpy as np
import pytest
from fields import blurred, dense_matrix, slanted
from scipy import ndimage

import trestore
from trestore import tensor
from trestore.operators.grid import Grid
from trestore.operators.kernels import disk, gaussian
from trestore.operators.varying import Field, Varying
from trestore.solvers.fitting import iterative
from trestore.solvers.krylov.banded import BandedFaces, roughness, solve_banded
from trestore.solvers.krylov.stopping import Goal
from trestore.solvers.krylov.variant import Variant
from trestore.solvers.problem import Problem


def test_banded_faces_are_a_t_product():
    rng = np.random.default_rng(0)
    (m, n), kernels = (9, 8), rng.random((9, 5, 3))
    A = np.zeros((m, m, n))
    for (source, i, j), tap in np.ndenumerate(kernels):
        row = source + i - 2
        A[min(max(row, -1 - row), 2 * m - 1 - row), source, (j - 1) % n] += tap
    X = rng.normal(size=(m, 2, n))
    faces = BandedFaces.of(kernels, n, np.dtype(float))
    assert np.allclose(faces.blurred(X.swapaxes(0, 1)).swapaxes(0, 1), tensor.product(A, X))
    x, y = rng.normal(size=(2, n // 2 + 1, m)) + 1j * rng.normal(size=(2, n // 2 + 1, m))
    assert np.vdot(y, faces.forward(x)) == pytest.approx(np.vdot(faces.adjoint(y), x))


def test_the_data_step_is_weighted_least_squares(monkeypatch):
    monkeypatch.setattr(iterative, "_ENOUGH_FOR_NOW", 1e-12)
    rng = np.random.default_rng(1)
    frame, kernels = (12, 10), rng.random((2, 3, 3, 5)) / 7
    grid = Grid(frame, kernels[0, 0], np.float64)
    b, w, guess = rng.random((1, *frame)), rng.random(frame) > 0.2, rng.random((1, *grid.shape))
    blur, one = Varying(grid, Field.over(kernels, frame)), np.ones(1)
    fit = iterative.Iterative(Problem(blur, b, 0.01 * one, 20 * one, np.eye(1), 0 * one, w))
    fit.solve(grid.penalty())  # the second call starts from the first
    spectra = fit.solve(grid.penalty() / 20, grid.transform(guess))
    A, units = dense_matrix(kernels, frame, grid.shape)[w.ravel()], np.eye(guess.size)
    units = units.reshape(*grid.shape, -1)
    D = np.vstack([(np.roll(units, -1, axis) - units).reshape(guess.size, -1) for axis in (0, 1)])
    stiff = D.T @ D / 20
    x = np.linalg.solve(A.T @ A + stiff, A.T @ b[0][w] + stiff @ guess.ravel())
    assert np.allclose(grid.invert(spectra).ravel(), x, atol=1e-4)
    assert fit.residual() == pytest.approx(np.linalg.norm(A @ x - b[0][w]), 1e-3)


@pytest.fixture(scope="module")
def scene():
    noise = np.random.default_rng(2).normal(size=(72, 88))
    return 0.2 + 0.6 * (ndimage.gaussian_filter(noise, 2.5) > 0)


def restored(scene, kernels, **options):
    """The result, and its gain in dB."""
    seen = blurred(scene, kernels) + np.random.default_rng(3).normal(0, 0.002, scene.shape)
    image = trestore.deblur(seen, psf_grid=kernels, threads=1, **options).image
    return image, 10 * np.log10(np.mean((seen - scene) ** 2) / np.mean((image - scene) ** 2))


@pytest.mark.parametrize("method", ["tAT", "nested-tAT", "tGKT", "G-tAT"])
@pytest.mark.parametrize("turned", [False, True])
def test_krylov_methods_reach_tikhonov_by_row_or_column(scene, method, turned):
    kernels = slanted().transpose(1, 0, 3, 2) if turned else slanted()
    mask = np.ones(scene.shape)
    mask[30:36, 40:50] = 0
    direct, gain = restored(scene, kernels, method="tikhonov", mu=300, mask=mask)
    image, _ = restored(scene, kernels, method=method, mu=300, mask=mask)
    assert gain > 2
    assert np.std(image - direct) < 0.2 * np.std(direct - scene)


@pytest.mark.parametrize("method", ["patch", "tv", "tikhonov", "GG-tAT", "G-tGMRES"])
def test_any_field_is_removed(scene, method):
    kernels = np.concatenate([slanted(), slanted()[::-1]], axis=1)
    assert restored(scene, kernels, method=method)[1] > (6 if method in ("patch", "tv") else 2)


def test_channels_side_by_side_give_the_same_picture(scene):
    kernels = np.concatenate([slanted(), slanted()[::-1]], axis=1)
    sharp = np.dstack([scene, scene[::-1], scene[:, ::-1]])
    seen = np.dstack([blurred(sharp[..., channel], kernels) for channel in range(3)])
    seen += np.random.default_rng(3).normal(0, 0.002, seen.shape)
    one, two = (
        trestore.deblur(seen, psf_grid=kernels, method="tv", threads=n).image for n in (1, 2)
    )
    assert np.allclose(one, two, atol=1e-5)
    assert np.all(np.std(two - sharp, (0, 1)) < 0.7 * np.std(seen - sharp, (0, 1)))


def test_least_squares_by_face(scene):
    assert restored(scene, slanted(), method="tGMRES")[1] > 1


@pytest.mark.parametrize("method", ["tAT", "GG-tAT", "tGMRES"])
@pytest.mark.parametrize("columns", [1, 2], ids=["by row", "no faces"])
def test_arnoldi_converges_under_a_field_of_shake(scene, method, columns):
    path = np.zeros((7, 7))
    path[[0, 1, 2, 3, 4, 5, 5, 5], [1, 1, 2, 2, 3, 4, 5, 6]] = np.arange(1, 9) / 36
    kernels = np.array([[path, path.T], [(path + path.T) / 2, path]])[:, :columns]
    _, direct = restored(scene, kernels, method="tikhonov")
    _, found = restored(scene, kernels, method=method, max_steps=30)
    assert direct > 6 and found > direct - (2 if method == "tGMRES" else 0.15)


def by_row(make, widest, rows):
    each = [make(size).kernel for size in np.linspace(widest, 1, rows)]
    return np.array([np.pad(kernel, (len(each[0]) - len(kernel)) // 2) for kernel in each])


@pytest.mark.parametrize("shape", [(1, 8), (3, 9), (40, 12)])
def test_the_penalty_is_the_squared_differences(shape):
    x = np.random.default_rng(4).normal(size=shape)
    charged = np.vdot(x, roughness("grad", shape, np.dtype(float)).blurred(x[None]))
    assert charged == pytest.approx(
        np.sum(np.diff(x, axis=0) ** 2) + np.sum((np.roll(x, 1, 1) - x) ** 2)
    )


@pytest.mark.parametrize(("make", "widest", "mu"), [(gaussian, 2.5, 1e4), (disk, 4, 1e2)])
def test_ten_steps_reach_the_dense_minimum(make, widest, mu):
    rng, (m, n) = np.random.default_rng(5), (150, 12)
    blur = BandedFaces.of(by_row(make, widest, m), n, np.dtype(float))
    units = np.eye(m * n).reshape(-1, m, n)
    A, L = (t.blurred(units).reshape(m * n, -1).T for t in (blur, roughness("grad", (m, n), float)))
    truth = ndimage.gaussian_filter(rng.normal(size=(m, n)), 2) > 0
    b = A @ truth.ravel() + rng.normal(0, 0.05 / mu**0.5, m * n)
    goal = Goal(None, 11, mu=mu, safe_mu=mu, steps=10)
    found, _ = solve_banded(Variant("tAT"), blur, "grad", b.reshape(1, m, n), [goal])
    reached, least = (
        np.sum((A @ x - b) ** 2) + x @ L @ x / mu
        for x in (found.ravel(), np.linalg.solve(A.T @ A + L / mu, A.T @ b))
    )
    assert reached < 1.01 * least
