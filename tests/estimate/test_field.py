"""Finding a blur that varies."""

import numpy as np
import pytest
from scipy import ndimage

from tests.fields import blurred, leaves, slanted
from trestore.estimate.field.optics import optical_field

SHAPE = 330, 440


@pytest.fixture(scope="module")
def sharp():
    return ndimage.gaussian_filter(leaves(*SHAPE), 0.45)


def noisy(plane):
    return (plane + np.random.default_rng(0).normal(0, 0.002, plane.shape)).astype(np.float32)


@pytest.mark.parametrize("turned", [False, True])
def test_a_slanted_plane_is_found_and_has_faces(sharp, turned):
    plane = noisy(blurred(sharp, slanted(np.linspace(6, 1, 11))))
    blur = optical_field(plane.T if turned else plane)
    assert blur.kind == "tilt" and blur.grid.shape[not turned] == 1
    assert blur.parameters["radius"] == pytest.approx([1, 6], abs=0.4)
    assert blur.grid[0, 0].max() < blur.grid[-1, -1].max()


def test_soft_corners_are_found(sharp):
    v, u = np.meshgrid(np.linspace(-0.6, 0.6, 7), np.linspace(-0.8, 0.8, 9), indexing="ij")
    point = np.pad([[1.0]], 10)
    grid = [[ndimage.gaussian_filter(point, s) for s in row] for row in 0.5 + 2 * (v**2 + u**2)]
    blur = optical_field(noisy(blurred(sharp, np.array(grid))))
    assert blur.kind == "lens"
    assert blur.parameters["centre_sigma"] == pytest.approx(0.5, abs=0.25)
    assert blur.parameters["corner_sigma"] == pytest.approx([2.5, 2.5], abs=0.4)


@pytest.mark.parametrize("radius", [0.5, 4])
def test_one_kernel_is_no_field(sharp, radius):
    assert optical_field(noisy(blurred(sharp, slanted([radius])))) is None


@pytest.mark.parametrize("radii", [[3], np.linspace(6, 1, 11)])
def test_a_subject_before_a_soft_background_is_no_field(sharp, radii):
    y, x = np.indices(SHAPE)
    subject = np.hypot(y - 130, x - 220) < (100 if len(radii) == 1 else 45)
    assert optical_field(noisy(np.where(subject, sharp, blurred(sharp, slanted(radii))))) is None
