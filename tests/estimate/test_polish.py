"""Fitting a trail that has won to the spectrum."""

from dataclasses import replace

import numpy as np
import pytest
from fields import blurred, leaves, mismatch, trails
from scipy import ndimage

from trestore.estimate.likelihood import Likelihood
from trestore.estimate.field.sway import swayed
from trestore.estimate.refiners.splat import Splat, lit_taps
from trestore.estimate.picture import Picture
from trestore.estimate.refiners.tap_weights import relit
from trestore.operators.kernels import from_psf

SHARP = ndimage.gaussian_filter(leaves(330, 440), 0.45)
TRAIL = trails(0)[0, 0]


def photographed(grid):
    noise = np.random.default_rng(0).normal(0, 0.002, SHARP.shape)
    return Picture((blurred(SHARP, grid) + noise).astype(np.float32))


def test_grains_on_pixels_draw_their_kernel():
    offsets, light = lit_taps(TRAIL)
    drawn = Splat(offsets[:, None] * 1.0, len(TRAIL)).kernels(light)
    np.testing.assert_allclose(drawn[0], TRAIL, atol=1e-7)


def test_the_gradients_of_grains_match_differences():
    rng = np.random.default_rng(0)
    offsets, light = rng.uniform(-4, 4, (2, 3, 10)), rng.random(10)
    slopes, step = rng.normal(size=(3, 15, 15)), rng.normal(0, 1e-3, offsets.shape)
    splat = Splat(offsets, 15)
    ahead, behind = (Splat(offsets + s, 15).kernels(light) for s in (step, -step))
    by_offsets = np.vdot(splat.by_offsets(slopes, light), step)
    assert by_offsets == pytest.approx(np.vdot(slopes, ahead - behind) / 2, rel=0.01)
    by_light = splat.by_light(slopes) @ light
    assert by_light == pytest.approx(np.vdot(slopes, splat.kernels(light)), rel=1e-4)


def test_the_gradient_of_the_evidence_matches_differences():
    near = ndimage.gaussian_filter(TRAIL, 0.5)
    _, cost = Likelihood(photographed(trails(0)[:1, :1]).view(1, 300)).around(near)
    step = 0.02 * (TRAIL - near)
    change = (cost(near + step)[0] - cost(near - step)[0]) / 2
    assert np.vdot(cost(near)[1], step) == pytest.approx(change, rel=0.03)


def test_a_doubtful_trail_gets_its_light_back_and_a_sound_one_is_kept():
    picture = photographed(trails(0)[:1, :1])
    lopsided = from_psf(TRAIL * np.linspace(0.02, 1, len(TRAIL)) ** 2, "shake")
    mended = relit(replace(lopsided, doubt=1.5), [picture], 41)
    assert mismatch(mended.kernel, TRAIL) < mismatch(lopsided.kernel, TRAIL) / 2
    assert relit(lopsided, [picture], 41) is lopsided


def test_a_slight_turn_bends_the_trail_towards_each_corner():
    true = trails(1.5)
    blur = swayed(from_psf(TRAIL, "shake"), photographed(true))
    assert blur.kind == "roll"
    for corner in ((0, 0), (0, -1), (-1, 0), (-1, -1)):
        assert mismatch(blur.grid[corner], true[corner]) < mismatch(TRAIL, true[corner]) / 2


def test_a_trail_without_a_turn_stays_one_kernel():
    blur = from_psf(TRAIL, "shake")
    assert swayed(blur, photographed(trails(0)[:1, :1])) is blur
