"""The solvers for pictures against dense matrices and plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, linalg, ndimage, optimize
from support import photograph, scene

import trestore
from trestore.operators import kernels
from trestore.operators.grid import Grid, bridged
from trestore.solvers.fitting.completed import Completed
from trestore.solvers.fitting.margin import Margin
from trestore.solvers.fitting.strips import by_strips
from trestore.solvers.fitting.toeplitz import inverter
from trestore.solvers.krylov import circulant
from trestore.solvers.krylov.equaliser import DAMPING
from trestore.solvers.krylov.stopping import Goal
from trestore.solvers.methods import METHODS
from trestore.solvers.priors.groups import denoise, match, offsets
from trestore.solvers.priors.tv import total_variation
from trestore.solvers.problem import Problem

LOPSIDED = np.array([[1.0, 2, 0, 0], [0, 3, 1, 0], [0, 0, 2, 4]]) / 13
SYMMETRIC = np.outer([1, 4, 6, 4, 1], [1, 2, 1]) / 64


def matrix(function, shape):
    return np.array([function(e.reshape(shape)).ravel() for e in np.eye(np.prod(shape))]).T


def gradient(shape, wrap=True):
    def differences(axis):
        return lambda x: np.roll(x, -1, axis) - x if wrap else np.diff(x, axis=axis)

    return [matrix(differences(axis), shape) for axis in (0, 1)]


def tikhonov(A, D, b, mu):
    return np.linalg.solve(A.T @ A + sum(d.T @ d for d in D) / mu, A.T @ b.ravel())


def posed(grid, b, mu, noise=0.01, **more):
    return Problem(grid, b[None], np.array([noise]), np.array([mu]), np.eye(1), np.zeros(1), **more)


def open_blur(grid):
    return matrix(lambda x: grid.crop(ndimage.convolve(x, grid.kernel, mode="wrap")), grid.shape)


@pytest.mark.parametrize("kernel", [LOPSIDED, SYMMETRIC])
@pytest.mark.parametrize("size", [(18, 23), (16, 19)])
def test_the_open_boundary_fits_the_frame_alone(kernel, size):
    b, _ = photograph(scene(*size), kernel, 0.01)
    grid = Grid(b.shape, kernel, float)
    found = grid.invert(Completed(posed(grid, b, 200)).solve(grid.penalty() / 200))[0]
    exact = tikhonov(open_blur(grid), gradient(grid.shape), b, 200).reshape(grid.shape)
    assert_allclose(grid.crop(found), grid.crop(exact), atol=4e-3)


@pytest.mark.parametrize("kernel", [LOPSIDED, SYMMETRIC])
def test_pixels_of_weight_zero_are_not_fitted(kernel):
    b, _ = photograph(scene(18, 23), kernel, 0.01)
    grid, seen = Grid(b.shape, kernel, float), np.random.default_rng(0).random(b.shape) > 0.2
    problem = posed(grid, np.where(seen, b, 0.5), 200, weights=seen)
    found = grid.invert(Completed(problem).solve(grid.penalty() / 200))[0]
    A = open_blur(grid)[seen.ravel()]
    exact = tikhonov(A, gradient(grid.shape), b[seen], 200).reshape(grid.shape)
    assert_allclose(grid.crop(found), grid.crop(exact), atol=6e-3)


@pytest.mark.parametrize("size", [1, 7, 40])
def test_toeplitz_systems_are_solved(size):
    rng = np.random.default_rng(0)
    symbols, vectors = rng.random((3, 90)) ** 4, rng.normal(size=(3, size, 2)) @ [1, 1j]
    exact = [
        np.linalg.solve(linalg.circulant(fft.ifft(s))[:size, :size], v)
        for s, v in zip(symbols, vectors, strict=True)
    ]
    assert_allclose(inverter(symbols, size, np.dtype(float))(vectors), exact, atol=1e-9)


def test_strips_give_the_margin_of_the_whole_frame():
    kernel = kernels.gaussian(1.2).kernel
    b, _ = photograph(np.tile(scene(100, 90), (6, 7)), kernel, 0.003)
    grid = Grid(b.shape, kernel, float)
    whole = grid.invert(Margin(grid, 300).improve(grid.transform(bridged(b[None], grid.shape))))
    quick = by_strips(grid, 300).completed(b[None])
    filtered = grid.invert(
        grid.back / (grid.gain + grid.penalty() / 300) * grid.transform(quick - whole)
    )
    assert np.abs(grid.crop(filtered)).max() < 0.01
    assert by_strips(Grid(b.shape, kernels.motion(15, 45).kernel, float), 3000) is None


def test_a_volume_is_open_on_all_six_sides():
    kernel = np.multiply.outer([0.2, 0.5, 0.3], LOPSIDED)
    b = ndimage.convolve(scene(7, 8, 5), kernel)[1:-1, 1:-1]
    grid = Grid(b.shape, kernel, float)
    x = grid.invert(Completed(posed(grid, b, 200)).solve(grid.penalty() / 200))[0]
    misfit = grid.embed(grid.crop(ndimage.convolve(x, kernel, mode="wrap")) - b)
    slope = ndimage.correlate(misfit, kernel, mode="wrap")
    assert np.linalg.norm(slope - ndimage.laplace(x, mode="wrap") / 200) < 0.1 * np.linalg.norm(
        slope
    )


@pytest.mark.parametrize("kernel", [LOPSIDED, SYMMETRIC])
@pytest.mark.parametrize(
    "boundary, mode", [("periodic", "wrap"), ("reflect", "reflect"), ("zero", "constant")]
)
def test_tikhonov_under_each_closed_boundary(kernel, boundary, mode):
    x = scene(20, 24)
    A = matrix(lambda x: ndimage.convolve(x, kernel, mode=mode), x.shape)
    b = (A @ x.ravel()).reshape(x.shape) + 1e-3 * np.random.default_rng(0).standard_normal(x.shape)
    exact = tikhonov(A, gradient(x.shape, boundary == "periodic"), b, 3000).reshape(x.shape)
    result = trestore.deblur(b, psf=kernel, boundary=boundary, method="tikhonov", mu=3000)
    error = np.linalg.norm(result.image - exact) / np.linalg.norm(exact)
    assert error < (1e-5 if boundary == "periodic" else 0.015)
    misfit = np.linalg.norm(A @ result.image.ravel() - b.ravel()) / np.linalg.norm(b)
    assert result.fit_relative_error == pytest.approx(misfit, rel=1e-2)


@pytest.mark.parametrize("name", ["tAT", "nested-tAT", "G-tAT", "GG-tAT"])
@pytest.mark.parametrize("kernel", [LOPSIDED, SYMMETRIC])
@pytest.mark.parametrize("size", [(21, 12), (20, 13)])
def test_diagonal_faces_give_the_iterates_of_the_preconditioned_tensor(name, kernel, size):
    b = ndimage.convolve(scene(*size), kernel, mode="wrap")
    b -= b.mean()
    A = matrix(lambda x: ndimage.convolve(x, kernel, mode="wrap"), size)
    U, s, Vt = np.linalg.svd(A)
    M = Vt.T / np.sqrt(s**2 + DAMPING / 300) @ U.T
    E = Vt.T / np.sqrt(s**2 + DAMPING / 300) @ Vt
    # A t-product tensor is its matrix's answer to the first pixel of each row.
    AM, L = (T.reshape(*size, *size)[..., 0].swapaxes(1, 2) for T in (A @ M, E))
    options = {"method": name, "mu": 300, "max_steps": 3}
    picture = trestore.deblur(b, psf=kernel, boundary="periodic", reg="I", **options).image
    z = trestore.solve(AM, b[:, None], reg=L, **options).image
    assert_allclose(picture.ravel(), M @ z.ravel(), atol=2e-5)


@pytest.mark.parametrize("name", ["tAT", "nested-tAT", "GG-tAT", "tGKT", "tGMRES", "G-tGMRES"])
@pytest.mark.parametrize("kernel", [LOPSIDED, kernels.disk(4).kernel], ids=["shake", "disk"])
@pytest.mark.parametrize("noise", [1e-2, 5e-4])
def test_krylov_methods_converge_under_any_kernel(name, kernel, noise):
    b, truth = photograph(scene(70, 80), kernel, noise)
    direct = trestore.deblur(b, psf=kernel, method="tikhonov", reference=truth)
    result = trestore.deblur(b, psf=kernel, method=name, reference=truth)
    assert max(result.steps) <= 10 and not result.warnings
    assert result.psnr == pytest.approx(direct.psnr, abs=1 if "GMRES" in name else 0.05)


@pytest.mark.parametrize(
    "name, kernel", [("tAT", SYMMETRIC), ("tAT", LOPSIDED), ("tGKT", LOPSIDED)]
)
def test_blocks_of_faces_change_nothing(name, kernel, monkeypatch):
    grid = Grid((20, 30), kernel, float, margin=False)
    spectra = grid.transform(scene(20, 30, 2).transpose(2, 0, 1))
    problem = (
        METHODS[name].solver.variant,
        grid,
        "grad",
        spectra,
        [Goal(None, 9, mu=50, safe_mu=50, steps=4)] * 2,
    )
    whole, (run, _) = circulant.solve_circulant(*problem)
    monkeypatch.setattr(circulant, "_BLOCK_BYTES", 5000)
    parts, (joined, _) = circulant.solve_circulant(*problem)
    assert_allclose(parts, whole, atol=1e-10)
    assert_allclose(joined.residuals, run.residuals)


def test_total_variation_reaches_the_minimum():
    b, _ = photograph(scene(12, 12), SYMMETRIC, 0.01)
    grid, noise, mu = Grid(b.shape, SYMMETRIC, float), 0.01, 100.0
    problem = posed(grid, b, mu, noise)
    A, D = open_blur(grid), np.array(gradient(grid.shape))

    def functional(x):
        misfit, edges = A @ x - b.ravel(), D @ x
        size = np.sqrt(np.sum(edges**2, axis=0) + 1e-10)
        weight = 1 / (noise * mu**0.5)
        slope = A.T @ misfit / noise**2 + weight * np.einsum("dij,di->j", D, edges / size)
        return misfit @ misfit / (2 * noise**2) + weight * size.sum(), slope

    start = np.full(A.shape[1], b.mean())
    best = optimize.minimize(
        functional, start, jac=True, method="L-BFGS-B", options={"maxiter": 1500}
    )
    assert (
        functional(grid.invert(total_variation(problem, Completed(problem), 100, 1.0)[0]).ravel())[
            0
        ]
        < 1.01 * best.fun
    )


def test_matching_finds_the_nearest_patches():
    guide = np.random.default_rng(0).random((21, 26), np.float32)
    patches = np.lib.stride_tricks.sliding_window_view(guide, (8, 8))
    for corners in match(guide, 4, 4, 3).reshape(-1, 4, 2):
        y, x = corners[0]
        distances = np.sum((patches - patches[y, x]) ** 2, axis=(2, 3))
        tried = np.r_[[[0, 0]], offsets(3)] + [y, x]
        nearby = distances[*tried[((tried >= 0) & (tried < distances.shape)).all(axis=1)].T]
        assert_allclose(distances[*corners.T], np.sort(nearby, axis=None)[:4], rtol=1e-4)


@pytest.mark.parametrize("wiener", [False, True])
def test_group_filtering_equals_plain_numpy(wiener):
    rng = np.random.default_rng(0)
    (noisy, pilot), variance = rng.random((2, 17, 20)), rng.uniform(0.02, 0.1, (8, 8))
    corners = match(noisy, 4, 4, 3).reshape(-1, 4, 2)
    haar = (
        np.array(
            [[1, 1, 1, 1], [2**0.5, -(2**0.5), 0, 0], [1, 1, -1, -1], [0, 0, 2**0.5, -(2**0.5)]]
        )
        / 2
    )
    sums, weights = np.zeros((2, *noisy.shape))
    for group in corners:
        boxes = [np.s_[y : y + 8, x : x + 8] for y, x in group]
        data, guide = (
            np.tensordot(
                haar, fft.dctn([image[box] for box in boxes], axes=(1, 2), norm="ortho"), 1
            )
            for image in (noisy, pilot)
        )
        share = guide**2 / (guide**2 + variance) if wiener else 1.0 * (data**2 > variance)
        share[0, 0, 0] = 1
        weight = np.outer(np.kaiser(8, 2), np.kaiser(8, 2)) / (np.sum(share**2) + 1)
        clean = fft.idctn(np.tensordot(haar.T, data * share, 1), axes=(1, 2), norm="ortho")
        for box, patch in zip(boxes, clean, strict=True):
            sums[box] += weight * patch
            weights[box] += weight
    found = denoise(noisy, corners, variance, pilot if wiener else None)
    assert_allclose(found, sums / weights, atol=1e-5)
