"""Finding a blur that varies."""

import shlex

import numpy as np
import pytest
from fields import blurred, leaves, mismatch, noisy, slanted, trails
from pictures import call
from PIL import Image
from scipy import ndimage, signal

from trestore.cli.kernels_view import kernels_over
from trestore.estimate.curves import with_curve
from trestore.estimate.field.following import Search
from trestore.estimate.field.jury import refuted
from trestore.estimate.field.optics import optical_field
from trestore.estimate.proposers.rotation.trajectory import Path
from trestore.estimate.field.roll import rolled
from trestore.operators.kernels import from_grid, from_psf, no_blur

SHAPE = 330, 440


@pytest.fixture(scope="module")
def sharp():
    return ndimage.gaussian_filter(leaves(*SHAPE), 0.45)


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


def test_roll_is_found(sharp):
    true = trails(5)
    blur = rolled(noisy(blurred(sharp, true)), no_blur(), {False: 0.0})
    assert blur.parameters["turn"] == pytest.approx(np.degrees(10 / 275), rel=0.15)
    for corner in ((0, 0), (0, -1), (-1, 0), (-1, -1)):
        a, b = (ndimage.gaussian_filter(np.pad(g[corner], 3), 0.7) for g in (blur.grid, true))
        assert mismatch(a, b) < 0.07


def test_the_gradient_of_a_path_matches_differences():
    random = np.random.default_rng(0)
    terms, step = random.normal(size=(2, 4, 3))
    places, slopes = random.uniform(-0.7, 0.7, (5, 2)), random.normal(size=(5, 21, 21))
    after, before = (Path(terms + h * step).kernels(places, 21, 1.0) for h in (0.01, -0.01))
    expected = np.vdot(slopes, after - before) / 0.02
    assert np.vdot(Path(terms).slope(places, 1.0, slopes), step) == pytest.approx(expected, 0.01)


def test_a_search_begun_early_finds_the_same_path(sharp):
    plane = noisy(blurred(sharp, trails(5)))
    early, late = (Search(plane, {False: 0.0}) for _ in range(2))
    early.begin()
    np.testing.assert_array_equal(late.result(0.7)[0].terms, early.result(0.7)[0].terms)
    assert early.result(100) is None


def test_shake_without_roll_keeps_its_one_kernel(sharp):
    true = trails(0)[:1, :1]
    assert rolled(noisy(blurred(sharp, true)), from_psf(true[0, 0], "shake"), {False: 0.0}) is None


def test_the_saved_grid_and_the_flags_repeat_the_estimate(sharp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", noisy(blurred(sharp, slanted(np.linspace(6, 1, 11)))))
    saving = "--save-psf", "centre.npy", "--save-psf-grid", "grid.npy"
    (found,) = call("estimate", "in.npy", *saving, "--json").reports
    assert np.load("grid.npy").ndim == 4 and np.load("centre.npy").ndim == 2
    assert "--psf-grid grid.npy" in found["flags"] and "--no-linear-light" in found["flags"]
    call("deblur", "in.npy", "-o", "out.npy", "--method", "tikhonov", *shlex.split(found["flags"]))
    assert np.std(np.load("out.npy") - sharp) < 0.7 * np.std(np.load("in.npy") - sharp)
    (one,) = call("estimate", "in.npy", "--uniform", "--json").reports
    assert "nodes" in found["blur"] and "nodes" not in one["blur"]
    assert call("estimate", "in.npy", "--save-psf-grid", "grid.png").status == 2


@pytest.mark.parametrize("size", [(300, 200), (2000, 10)])
def test_kernels_are_drawn_where_they_act(size):
    view = np.asarray(kernels_over(Image.new("L", size), slanted([6, 1]).swapaxes(0, 1)))
    left, right = np.array_split(view, 2, axis=1)
    assert left.sum() > right.sum() > 0


@pytest.mark.parametrize("linear", [False, True])
def test_the_tone_curve_under_a_field_is_found_against_the_hint(sharp, linear):
    grid, gamma = slanted(np.linspace(6, 1, 11)), 2.2 if linear else 1
    plane = noisy(blurred(sharp**gamma, grid) ** (1 / gamma))
    assert with_curve(from_grid(grid), [plane], {not linear: 0, linear: 0.012}, 1).linear == linear


def test_a_large_picture_refutes_a_kernel_that_blurs_only_one_part(sharp):
    kernel = trails(0)[0, 0]
    large = np.pad(sharp, ((0, 700), (0, 800)), "symmetric")
    shaken = signal.fftconvolve(large, kernel, "same")
    large[:300, :300] = shaken[:300, :300]
    assert refuted(from_psf(kernel), noisy(large), 1)
    assert not refuted(from_psf(kernel), noisy(shaken), 1)
