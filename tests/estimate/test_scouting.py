"""The second search for a camera's path."""

import numpy as np
import pytest
from fields import blurred, leaves, mismatch, noisy, slanted
from scipy import ndimage

from trestore.estimate.field import shapes
from trestore.estimate.field.case import cases
from trestore.estimate.field.path import Path
from trestore.estimate.field.roll import scouted
from trestore.estimate.picture import Picture
from trestore.operators.kernels import no_blur

SHAPE = 440, 600
SHARP = ndimage.gaussian_filter(leaves(*SHAPE), 0.45)
LONG = Path(np.array([[7.0, 6, 17], [0, 7, -2]]))


def grid_of(path):
    nodes = shapes.places(SHAPE, (5, 7))
    window = path.window(nodes, 0.55)
    return path.kernels(nodes, window, 0.55).reshape(5, 7, window, window)


def test_a_long_path_is_found():
    true = grid_of(LONG)
    blur = scouted(noisy(blurred(SHARP, true)), no_blur(), {False: 0.0})
    for corner in ((0, 0), (0, -1), (-1, 0), (-1, -1)):
        a, b = (ndimage.gaussian_filter(np.pad(g[corner], 3), 1) for g in (blur.grid, true))
        assert mismatch(a, b) < 0.1


@pytest.mark.parametrize("radius", [0.5, 7])
def test_scouts_bring_no_path_from_a_sharp_or_defocused_picture(radius):
    assert scouted(noisy(blurred(SHARP, slanted([radius]))), no_blur(), {False: 0.0}) is None


@pytest.mark.parametrize("streaked", [False, True])
def test_a_trail_is_told_from_softness(streaked):
    path = Path(np.array([[0, 1.0, 4], [0, 1, 0]]))
    plane = noisy(blurred(SHARP, grid_of(path) if streaked else slanted([4.5])))
    (case,) = cases([(path, 1.0)], Picture(plane), {False: 0.0}, 0.55)
    assert case.evidence > 0 and case.is_streaked == streaked


def test_a_change_of_pace_keeps_the_line_and_moves_the_light():
    line = Path(np.array([[0, 0, 8.0], [0, 0, 0]]))
    down, across = line.paced(0.7).tracks(np.zeros((1, 2)))[:, 0]
    times = np.linspace(-1, 1, len(across) + 1)[1:-1]
    assert not down.any()
    np.testing.assert_allclose(np.diff(across), 16 / len(across) * (1 - 0.7 * times))
