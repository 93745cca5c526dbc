"""A sharp subject before a streaked background."""

from dataclasses import replace

import numpy as np
import pytest
from fields import blurred, leaves, noisy, trails
from scipy import ndimage

import trestore
from trestore.estimate.field.subject import has_followed_subject
from trestore.estimate.picture import Picture
from trestore.operators.kernels import from_grid

SHARP = ndimage.gaussian_filter(leaves(330, 440), 0.7)
ROWS, COLUMNS = np.indices(SHARP.shape)
SUBJECT = np.hypot(ROWS - 170, (COLUMNS - 230) / 1.5) < 30


def streak(angle):
    line = ndimage.rotate(
        np.pad(np.ones((1, 19)), ((11, 11), (2, 2))), angle, reshape=False, order=1
    )
    return line[None, None] / line.sum()


@pytest.mark.parametrize("angle", [0, 25, 90])
def test_a_subject_is_seen_only_where_there_is_one(angle):
    blur, streaked = from_grid(streak(angle)), blurred(SHARP, streak(angle))
    assert has_followed_subject(blur, Picture(noisy(np.where(SUBJECT, SHARP, streaked))))
    assert not has_followed_subject(blur, Picture(noisy(streaked)))


def test_short_trails_of_a_field_are_no_subject():
    assert not has_followed_subject(from_grid(trails(8)), Picture(noisy(blurred(SHARP, trails(8)))))


@pytest.mark.parametrize("ground, lamp", [(SHARP, 200), (0.03, 12)], ids=["clipped", "stars"])
def test_lamps_are_no_subject(ground, lamp):
    scene = ground + lamp * ((ROWS % 20 == 0) & (COLUMNS % 50 == 0))
    plane = noisy(blurred(scene, streak(0))).clip(0, 1)
    assert not has_followed_subject(from_grid(streak(0)), Picture(plane))


@pytest.mark.parametrize("gamma", [1, 2.2])
def test_strokes_across_the_trail_are_no_subject(gamma):
    scene = np.where((COLUMNS % 40 < 8) & (ROWS % 40 < 25), 0.9, 0.05)
    plane = noisy(blurred(scene**gamma, streak(0)) ** (1 / gamma))
    assert not has_followed_subject(replace(from_grid(streak(0)), linear=gamma > 1), Picture(plane))


def test_a_panning_shot_is_left_as_it_is():
    plane = noisy(np.where(SUBJECT, SHARP, blurred(SHARP, streak(0))))
    np.testing.assert_allclose(trestore.deblur(plane).image, plane, atol=0.01)
