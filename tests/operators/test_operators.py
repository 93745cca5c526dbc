"""Operators against SciPy's convolution and against dense tensors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, ndimage

from trestore import InputError, tensor
from trestore.operators import kernels
from trestore.operators.boundaries import Convolution
from trestore.operators.grid import Grid
from trestore.operators.packed import Packed
from trestore.operators.paper import PaperBlur, paper_kernel
from trestore.operators.regularisers import face_penalty, gradient, gradient_adjoint
from trestore.restore.paper.tensors import apply_tensor
from trestore.tensor.faces import DenseFaces, to_faces

RANDOM = np.random.default_rng(0).standard_normal
MODES = {"open": "reflect", "reflect": "reflect", "periodic": "wrap", "zero": "constant"}


def assert_adjoint(operator, x, y):
    assert_allclose(np.vdot(y, operator.forward(x)), np.vdot(operator.adjoint(y), x))


@pytest.mark.parametrize("boundary", MODES)
@pytest.mark.parametrize("size", [(1, 1), (3, 5), (4, 4), (2, 7), (6, 1)])
def test_convolution_is_scipys(boundary, size):
    kernel, x = RANDOM(size), RANDOM((13, 18))
    blur = Convolution(Grid(x.shape, kernel, float), boundary)
    assert_allclose(blur.forward(x), ndimage.convolve(x, kernel, mode=MODES[boundary]), atol=1e-12)
    assert_adjoint(blur, x, RANDOM(x.shape))


@pytest.mark.parametrize("size", [(3, 5), (4, 4)])
def test_the_grid_blurs_periodically(size):
    kernel, x = RANDOM(size), RANDOM((9, 14))
    grid = Grid(x.shape, kernel, float, margin=False)
    assert_allclose(grid.blur(x), ndimage.convolve(x, kernel, mode="wrap"), atol=1e-12)


@pytest.mark.parametrize("m, n", [(70, 12), (9, 15)])
def test_the_papers_tensor_is_its_generators(m, n):
    z = np.exp(-(np.arange(max(m, n)) ** 2) / 8) / (2 * np.sqrt(2 * np.pi))
    z[5:] = 0
    A, X = linalg.toeplitz(z[:m])[:, :, None] * z[:n], RANDOM((m, 2, n))
    blur = PaperBlur(n, 2, 5)
    assert_allclose(apply_tensor(blur, X), tensor.product(A, X), atol=1e-12)
    convolved = ndimage.convolve(X[:, 0], paper_kernel(2, 5), mode="wrap")
    assert_allclose(apply_tensor(blur, X)[4:-4, 0], convolved[4:-4], atol=1e-12)
    for operator in (blur, DenseFaces.of(RANDOM((m, m, n)))):
        assert_adjoint(operator, to_faces(X), to_faces(RANDOM(X.shape)))


def test_the_gradient_and_its_adjoint():
    x, y = RANDOM((3, 5, 6)), RANDOM((2, 3, 5, 6))
    assert_allclose(gradient(x), [np.roll(x, -1, axis) - x for axis in (1, 2)])
    assert_allclose(np.vdot(y, gradient(x)), np.vdot(gradient_adjoint(y), x))


def test_penalties_are_the_papers():
    X = RANDOM((7, 1, 6))
    expected = {
        "L1": np.sum((np.diff(X, 2, axis=0) / 4) ** 2),
        "L2": np.sum((np.diff(X, axis=0) / 2) ** 2),
        "grad": np.sum(np.diff(X, axis=0) ** 2) + np.sum((X - np.roll(X, 1, 2)) ** 2),
    }
    for name, value in expected.items():
        assert_allclose(np.vdot(X, apply_tensor(face_penalty(name, 6), X)), value)


@pytest.mark.parametrize("radius", [0.3, 1.0, 2.5, 4.7])
def test_a_disk_is_its_area(radius):
    kernel = kernels.disk(radius).kernel
    size = len(kernel)
    t = (np.arange(size * 100) + 0.5) / 100 - size / 2
    cover = (np.hypot(t[:, None], t) <= radius).reshape(size, 100, size, 100).mean((1, 3))
    assert_allclose(kernel, cover / cover.sum(), atol=2e-3 * kernel.max())


def test_motion_runs_anticlockwise_as_displayed():
    assert_allclose(kernels.motion(5, 0).kernel, np.full((1, 5), 0.2))
    assert_allclose(kernels.motion(4, 90).kernel[:, 0], [0.125, 0.25, 0.25, 0.25, 0.125])
    assert_allclose(kernels.motion(5 * 2**0.5, 45).kernel, np.eye(5)[::-1] / 5, atol=1e-9)
    kernel = kernels.motion(20.5, 20).kernel
    y, x = np.indices(kernel.shape) - np.array(kernel.shape)[:, None, None] // 2
    along = x * np.cos(np.radians(20)) - y * np.sin(np.radians(20))
    assert np.sum(kernel * along**2) == pytest.approx(20.5**2 / 12, rel=0.02)


@pytest.mark.parametrize(
    "psf, cause", [([[1, -1]], "sums to 0"), ([[1, np.nan]], "not finite"), ([[[[1]]]], "2-D")]
)
def test_unusable_kernels_are_named(psf, cause):
    with pytest.raises(InputError, match=cause):
        kernels.from_psf(psf)


@pytest.mark.parametrize("taps", [(5, 7), (4, 6), (1, 3)])
def test_the_packed_blur_is_a_convolution_with_an_exact_adjoint(taps):
    rng = np.random.default_rng(0)
    grid = Grid((21, 30), rng.random(taps), np.float32)
    x, y, packed = rng.random((2, *grid.shape)), rng.random((2, 21, 30)), Packed(grid)
    expected = ndimage.convolve(x, grid.kernel[None], mode="wrap")[:, :21, :30]
    np.testing.assert_allclose(packed.forward(x), expected, rtol=1e-5)
    assert np.vdot(x, packed.adjoint(y)) == pytest.approx(np.vdot(expected, y), rel=1e-5)


def test_a_grid_that_is_wider_than_its_kernel_is_subsampled():
    grid = np.zeros((2, 2, 9, 9))
    grid[..., 4, 8] = 1
    half = kernels.Blur("shake", np.ones((1, 1)), grid=grid).subsampled(2, 2)
    assert half.grid.shape == (2, 2, 5, 5) and (half.grid[..., 2, 4] == 1).all()
