"""A camera that turned about a point within the frame."""

import numpy as np
import pytest
from fields import blurred, leaves, noisy
from scipy import ndimage

import trestore
from trestore.estimate.field.pivot import first_turn
from trestore.estimate.fields import ellipses

SHAPE = 330, 440
V, U = np.meshgrid(np.linspace(-0.6, 0.6, 7), np.linspace(-0.8, 0.8, 9), indexing="ij")


@pytest.fixture(scope="module")
def sharp():
    return ndimage.gaussian_filter(leaves(*SHAPE), 0.3)


def turns(turn, pivot):
    """The corners move by ± `turn` pixels about (v, u), slowly at first."""
    time, taps = np.linspace(0, 1, 60) ** 1.5, np.arange(-14, 15)[:, None]
    time = 2 * (time - time.mean())

    def kernel(v, u):
        down, across = (np.exp(-(((taps - turn * time * arm) / 0.4) ** 2) / 2) for arm in (u, -v))
        return down @ across.T / np.sum(down @ across.T)

    return np.array(
        [list(map(kernel, v - pivot[0], u - pivot[1])) for v, u in zip(V, U, strict=True)]
    )


@pytest.mark.parametrize("pivot", [(0, 0), (0.25, -0.4)])
def test_the_pivot_is_found(sharp, pivot):
    path, _ = first_turn(noisy(blurred(sharp, turns(7, pivot))), False)
    turn, down, across = path.terms[0]
    assert (across / turn, -down / turn) == pytest.approx(pivot, abs=0.12)


def test_the_bare_call_restores_a_picture_that_is_crisp_at_its_pivot(sharp):
    seen = noisy(blurred(sharp, turns(4, (0, 0.2))))
    result = trestore.deblur(seen)
    assert result.blur["kind"] == "roll"
    assert np.std(result.image - sharp) < 0.8 * np.std(seen - sharp)


def test_a_sharp_scene_shows_no_turn(sharp):
    assert first_turn(noisy(sharp), False) is None


def test_a_scene_of_rings_shows_no_turn(sharp):
    y, x = np.indices(SHAPE)
    profile = np.cumsum(np.random.default_rng(1).normal(size=400))
    profile -= ndimage.gaussian_filter1d(profile, 12)
    rings = np.interp(np.hypot(y - 150, x - 200), np.arange(400), profile / profile.std())
    assert first_turn(noisy(0.45 + 0.12 * rings + 0.1 * sharp), False) is None


def test_a_subject_before_a_background_that_the_lens_swirls_shows_no_turn(sharp):
    y, x = np.indices(SHAPE)
    away = np.hypot(V, U)
    background = blurred(sharp, ellipses(0.3 + 0.7 * away, 0.3 + 2 * away, np.arctan2(V, U), 12))
    seen = np.where(np.hypot(y - 165, x - 220) < 110, sharp, background)
    assert first_turn(noisy(seen), False) is None
