"""Tiles that correct their own trails."""

import numpy as np
import pytest
from fields import blurred, leaves, mismatch, noisy, trails
from scipy import ndimage

from trestore.estimate.field.local import localised
from trestore.estimate.picture import Picture
from trestore.operators.kernels import from_grid, from_psf

SHARP = ndimage.gaussian_filter(leaves(440, 600), 0.45)


def parallax(*lengths):
    """One hooked trail, as long as given, from the left of the frame to the right."""
    time, taps = np.linspace(-1, 1, 80), np.arange(-14, 15)[:, None]
    down = np.exp(-((taps - 4 * (time**2 - 1 / 3)) ** 2) / 0.6)
    kernels = [down @ np.exp(-((taps - length / 2 * time) ** 2) / 0.6).T for length in lengths]
    return np.array([[kernel / kernel.sum() for kernel in kernels]])


def test_near_things_get_a_longer_trail_than_far_ones():
    true = parallax(10, 10, 13, 16, 16)
    one = from_psf(true[0, 2], "shake")
    blur = localised(one, Picture(noisy(blurred(SHARP, true))))
    assert blur.kind == "shake"
    np.testing.assert_allclose(blur.grid.sum((2, 3)), 1, atol=1e-5)
    for side in 0, -1:
        found = blur.grid[len(blur.grid) // 2, side]
        assert mismatch(found, true[0, side]) < mismatch(one.kernel, true[0, side]) / 2


@pytest.mark.parametrize("true", [trails(0)[:1, :1], trails(5)], ids=["shake", "roll"])
def test_a_true_blur_is_kept(true):
    blur = from_grid(true)
    assert localised(blur, Picture(noisy(blurred(SHARP, true)))) is blur


def test_a_sharp_picture_gets_no_field():
    blur = from_psf(parallax(13)[0, 0], "shake")
    assert localised(blur, Picture(noisy(SHARP))) is blur
