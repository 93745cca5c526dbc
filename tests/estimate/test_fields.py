"""The proposers and refiners of a blur that varies."""

import shlex

import numpy as np
import pytest
from fields import blurred, leaves, mismatch, noisy, slanted, trails
from observed import observed
from pictures import call
from PIL import Image
from scipy import ndimage

from trestore.cli.kernels_view import kernels_over
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers.optics import lens, tilt
from trestore.estimate.proposers.rotation.propose import from_rest
from trestore.estimate.proposers.rotation.trajectory import Trajectory
from trestore.estimate.refiners.rotation_zoom import rotation_zoom
from trestore.estimate.refiners.tone_curve import with_likeliest_curve
from trestore.operators.kernels import from_grid, from_psf, no_blur

SHARP = ndimage.gaussian_filter(leaves(330, 440), 0.45)
V, U = np.meshgrid(np.linspace(-0.6, 0.6, 7), np.linspace(-0.8, 0.8, 9), indexing="ij")
SLANT = slanted(np.linspace(6, 1, 11))
CORNERS = (0, 0), (0, -1), (-1, 0), (-1, -1)


def under(grid, sharp=SHARP):
    return observed(noisy(blurred(sharp, np.array(grid))))


def assert_corners_match(grid, true, within):
    for corner in CORNERS:
        a, b = (ndimage.gaussian_filter(np.pad(g[corner], 3), 0.7) for g in (grid, true))
        assert mismatch(a, b) < within


@pytest.mark.parametrize("turned", [False, True])
def test_a_slanted_plane_is_found(turned):
    plane = noisy(blurred(SHARP, SLANT))
    blur = next(tilt(observed(plane.T if turned else plane))).blur
    assert blur.kind == "tilt" and blur.grid.shape[not turned] <= 2
    assert blur.parameters["radius"] == pytest.approx([1, 6], abs=0.6)
    assert blur.grid[0, 0].max() < blur.grid[-1, -1].max()


def test_soft_corners_are_found():
    point, widths = np.pad([[1.0]], 10), 0.5 + 2 * (V**2 + U**2)
    blur = next(lens(under([[ndimage.gaussian_filter(point, s) for s in r] for r in widths]))).blur
    assert blur.parameters["centre_sigma"] == pytest.approx(0.5, abs=0.25)
    assert blur.parameters["corner_sigma"] == pytest.approx([2.5, 2.5], abs=0.4)


def test_roll_is_found():
    *_, proposal = from_rest(under(trails(5)), Proposal(no_blur()))
    assert proposal.blur.parameters["turn"] == pytest.approx(np.degrees(10 / 275), rel=0.2)
    assert_corners_match(proposal.blur.grid, trails(5), 0.1)


def test_a_turn_about_a_point_in_the_frame_is_found():
    time, taps = np.linspace(0, 1, 60) ** 1.5, np.arange(-14, 15)[:, None]

    def kernel(v, u):
        tracks = (14 * (time - time.mean()) * arm for arm in (u, -v))
        down, across = (np.exp(-(((taps - track) / 0.4) ** 2) / 2) for track in tracks)
        return down @ across.T / np.sum(down @ across.T)

    true = np.array([list(map(kernel, v - 0.2, u + 0.3)) for v, u in zip(V, U, strict=True)])
    *_, proposal = from_rest(under(true), Proposal(no_blur()))
    assert_corners_match(proposal.blur.grid, true, 0.2)


def test_the_gradient_of_a_trajectory_matches_differences():
    random = np.random.default_rng(0)
    terms, step = random.normal(size=(2, 4, 3))
    places, slopes = random.uniform(-0.7, 0.7, (5, 2)), random.normal(size=(5, 21, 21))
    after, before = (Trajectory(terms + h * step).kernels(places, 21, 1.0) for h in (0.01, -0.01))
    expected = np.vdot(slopes, after - before) / 0.02
    slope = Trajectory(terms).slope(places, 1.0, slopes)
    assert np.vdot(slope, step) == pytest.approx(expected, 0.01)


def test_a_slight_turn_bends_the_path_towards_each_corner():
    one, true = trails(0)[0, 0], trails(1.5)
    blur = next(rotation_zoom(under(true), Proposal(from_psf(one, "shake")))).blur
    assert blur.kind == "roll"
    for corner in CORNERS:
        assert mismatch(blur.grid[corner], true[corner]) < mismatch(one, true[corner]) / 2


@pytest.mark.parametrize("linear", [False, True])
def test_the_tone_curve_under_a_field_is_found_against_the_hint(linear):
    gamma = 2.2 if linear else 1
    plane = noisy(blurred(SHARP**gamma, SLANT) ** (1 / gamma))
    seen = observed(plane, curves=(not linear, linear), camera=True)
    assert with_likeliest_curve(seen, from_grid(SLANT)).linear == linear


def test_the_saved_grid_and_the_flags_repeat_the_estimate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", noisy(blurred(SHARP, SLANT)))
    saving = "--save-psf", "centre.npy", "--save-psf-grid", "grid.npy", "--method", "tikhonov"
    (found,) = call("estimate", "in.npy", *saving, "--json").reports
    assert np.load("grid.npy").ndim == 4 and np.load("centre.npy").ndim == 2
    assert "--psf-grid grid.npy" in found["flags"] and "nodes" in found["blur"]
    call("deblur", "in.npy", "-o", "out.npy", *shlex.split(found["flags"]))
    assert np.std(np.load("out.npy") - SHARP) < 0.7 * np.std(np.load("in.npy") - SHARP)
    assert call("estimate", "in.npy", "--save-psf-grid", "grid.png").status == 2


@pytest.mark.parametrize("size", [(300, 200), (2000, 10)])
def test_kernels_are_drawn_where_they_act(size):
    view = np.asarray(kernels_over(Image.new("L", size), slanted([6, 1]).swapaxes(0, 1)))
    left, right = np.array_split(view, 2, axis=1)
    assert left.sum() > right.sum() > 0
