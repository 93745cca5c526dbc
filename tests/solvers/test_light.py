"""Photographs whose blur acted on light: lamps, a rough kernel and a camera's own curve."""

import numpy as np
import pytest
from observed import observed
from scipy import ndimage
from skimage.data import camera, coffee
from support import photograph, psnr, scene

import trestore
from trestore.estimate.clips.streaks import streak_blur
from trestore.estimate.refiners.tone_curve import with_likeliest_curve
from trestore.operators import kernels
from trestore.solvers.light.curve import Curve

TIME = np.linspace(-1, 1, 400)
LAMPS = np.s_[40:180:65, 40:200:70]


def arc(pace=0.0):
    """A bent trail. With a `pace`, one end is brighter than the other."""
    taps = np.histogram2d(7 * TIME, 6 * TIME**2 - 2, 17, [[-8.5, 8.5]] * 2, weights=1 + pace * TIME)
    return taps[0] / taps[0].sum()


def stored(light):
    """sRGB, from its standard."""
    light = light.clip(0, 1)
    return 255 * np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


@pytest.fixture(scope="module")
def night():
    """A dim street under nine lamps, its truth, and the pixels that no lamp covers."""
    street, lamps = 0.2 * scene(216, 236) ** 2, np.zeros((216, 236))
    lamps[LAMPS] = 150
    lamps = ndimage.gaussian_filter(lamps, 0.8)
    blurred, truth = photograph(street + lamps, arc(), 0.0003)
    return stored(blurred).round().astype(np.uint8), stored(truth), lamps[8:-8, 8:-8] == 0


@pytest.mark.parametrize("pace", [0, 0.4], ids=["true", "rough"])
def test_lamps_lose_their_trails_with_less_halo_than_a_plain_solve(night, pace):
    pixels, truth, street = night
    image, plain = (
        trestore.deblur(pixels, psf=arc(pace), linear_light=True, **options).image
        for options in ({"method": "patch"}, {"method": "tv", "noise_std": 0.001})
    )
    assert psnr(image[street], truth[street], 255) > psnr(pixels[street], truth[street], 255) + 6
    assert np.mean(image < truth / 2) < 0.6 * np.mean(plain < truth / 2)
    assert np.mean(image[street] > 200) < 0.1 * np.mean(pixels[street] > 200)
    assert image[truth > 254].mean() > 200


def test_the_plain_curve_is_srgb():
    light, curve = np.linspace(0, 1, 500), Curve(0)
    np.testing.assert_allclose(curve.light(stored(light) / 255) - curve.dark, light, atol=1e-4)


@pytest.mark.parametrize("toe", [0, 0.3, 0.6])
def test_a_curve_keeps_black_and_white_and_is_undone(toe):
    values, curve = np.linspace(0, 1.5, 301), Curve(toe)
    light = curve.light(values)
    assert np.all(np.diff(light) > 0)
    assert light[[0, 200]] - curve.dark == pytest.approx([0, 1], abs=1e-3)
    np.testing.assert_allclose(curve.stored(light), values, atol=0.5 / 255)


def with_curve(blur, plane):
    return with_likeliest_curve(observed(plane, curves=(True,), toes=True), blur)


@pytest.mark.parametrize("contrasty", [False, True])
def test_a_camera_that_darkens_its_shadows_is_noticed(contrasty):
    values = np.linspace(0, 1, 256)
    light = 0.6 * values + 0.4 * values**8 if contrasty else ((values + 0.055) / 1.055) ** 2.4
    sharp = np.interp(camera() / 255, values, light)
    plane = np.interp(photograph(sharp, arc(), 0.0003)[0], light, values).astype(np.float32)
    blur = with_curve(kernels.from_psf(arc()), plane)
    assert blur.linear and bool(blur.toe) == contrasty


@pytest.mark.parametrize("sigma", [1, 1.5, 2.5])
def test_a_smooth_blur_keeps_srgb(sigma):
    blur, light = kernels.gaussian(sigma), ((coffee()[..., 1] / 255 + 0.055) / 1.055) ** 2.4
    plane = stored(photograph(light, blur.kernel, 0.0003)[0]).astype(np.float32) / 255
    assert with_curve(blur, plane).toe == 0


@pytest.mark.parametrize("method", ["patch", "photon"])
@pytest.mark.parametrize("varying", [False, True], ids=["kernel", "grid"])
@pytest.mark.parametrize("length, angle", [(5, 90), (9, 87), (12, 80), (7, 3), (15, 100)])
def test_negative_taps_do_not_upset_the_solve(length, angle, varying, method):
    """A kernel that was resampled by a cubic has some, as every streak of a clip does."""
    path = np.zeros((3, 2))
    path[0] = length * np.cos(np.radians(angle)), length * np.sin(np.radians(angle))
    kernel = ndimage.shift(np.pad(streak_blur(path).kernel, 2), (0.4, 0.4))
    kernel = np.maximum(kernel, 0.6 * kernel) / np.maximum(kernel, 0.6 * kernel).sum()
    assert kernel.min() < -0.03 * kernel.max()
    blurred, truth = photograph((coffee()[100:260, 200:400, 1] / 255) ** 2.2, kernel, 0.001)
    pixels, truth = stored(blurred).round().astype(np.uint8), stored(truth)
    grid = np.array([[kernel, 0.99 * kernel + 0.01 * kernel[::-1]]])
    given = {"psf_grid": grid} if varying else {"psf": kernel}
    image = trestore.deblur(pixels, linear_light=True, method=method, **given).image
    assert psnr(image, truth, 255) > psnr(pixels, truth, 255) + 1
