"""The varying blur against a matrix that is written out point by point."""

import numpy as np
import pytest
from fields import dense_matrix
from scipy import ndimage

from trestore.operators.grid import Grid
from trestore.operators.support import trimmed
from trestore.operators.varying import Field, Varying


@pytest.mark.parametrize("margin", [True, False])
@pytest.mark.parametrize("shape", [(3, 4, 5, 3), (1, 3, 4, 6), (4, 1, 3, 3), (1, 1, 2, 5)])
def test_operator_and_adjoint_are_the_dense_matrix(shape, margin):
    rng = np.random.default_rng(0)
    kernels, frame = rng.random(shape), (11, 14)
    kernels[0, 0, :1] = 0  # cells are trimmed one by one
    field = Field.over(kernels, frame)
    grid = Grid(frame, field.kernels[0, 0], np.float64, margin)
    A, blur = dense_matrix(kernels, frame, grid.shape), Varying(grid, field)
    x, y = rng.normal(size=(2, *grid.shape)), rng.normal(size=(2, *frame))
    assert np.allclose(blur.forward(x).reshape(2, -1), x.reshape(2, -1) @ A.T)
    assert np.allclose(blur.adjoint(y).reshape(2, -1), y.reshape(2, -1) @ A)


def test_a_tile_is_blurred_as_its_part_of_the_frame():
    rng = np.random.default_rng(1)
    field = Field.over(rng.random((3, 2, 5, 7)), (60, 700))
    whole, tile = (Grid(frame, field.kernels[0, 0], np.float64) for frame in ((60, 700), (20, 30)))
    x = rng.random(whole.shape)
    part = np.roll(x[21:, 395:][: tile.shape[0], : tile.shape[1]], (-4, -5), (0, 1))
    seen = Varying(tile, field.window(25, 400)).forward(part)
    assert np.allclose(seen, Varying(whole, field).forward(x)[25:45, 400:430])


def test_trimming_keeps_the_centre():
    grid = np.zeros((2, 1, 10, 9))
    grid[0, 0, 5, 4] = grid[1, 0, 4, 6] = 1
    kernels = trimmed(grid)
    assert kernels.shape == (2, 1, 3, 5)
    assert kernels[0, 0, 1, 2] == kernels[1, 0, 0, 4] == 1


@pytest.mark.parametrize(("boundary", "mode"), [("reflect", "reflect"), ("zero", "constant")])
def test_closed_boundaries(boundary, mode):
    rng = np.random.default_rng(2)
    kernel = rng.random((5, 7))
    grid = Grid((12, 9), kernel, np.float64)
    blur = Varying(
        grid, Field(np.tile(kernel, (2, 3, 1, 1)), np.r_[0, 11], np.r_[0, 4, 8]), boundary
    )
    x, y = rng.normal(size=grid.shape), rng.normal(size=grid.frame)
    assert np.allclose(blur.forward(x), ndimage.convolve(grid.crop(x), kernel, mode=mode))
    assert np.vdot(blur.forward(x), y) == pytest.approx(np.vdot(x, blur.adjoint(y)))
