import numpy as np
import pytest
from observed import compressed, hook, page
from scipy import fft, ndimage
from support import photograph, scene

import trestore
from trestore.estimate.likelihood import Likelihood
from trestore.estimate.picture import GreyPicture
from trestore.operators import kernels, transforms

SHARP = ndimage.gaussian_filter(scene(240, 260), 0.5)
CORNER = np.zeros((13, 13))
CORNER[2, 2:12] = CORNER[2:9, 2] = 1 / 16


def likelihood_of(plane):
    return Likelihood(GreyPicture(plane).view(1, 300))


@pytest.mark.parametrize("shape", [(4, 4), (12, 30), (50, 16)])
def test_transforms_match_scipy(shape):
    plane = np.random.default_rng(0).random(shape, np.float32)
    np.testing.assert_allclose(transforms.forward(plane), fft.rfft2(plane), atol=1e-3)
    np.testing.assert_allclose(transforms.inverse(fft.rfft2(plane)), plane, atol=1e-5)


def test_the_true_kernel_is_the_likeliest():
    likelihood = likelihood_of(photograph(SHARP, CORNER, 0.004)[0])
    true, turned = likelihood(CORNER), likelihood(CORNER[::-1, ::-1])
    assert true.spectrum == pytest.approx(turned.spectrum, abs=1e-3) and true.spectrum > 0.1
    assert likelihood.spectrum(CORNER) == pytest.approx(true.spectrum, abs=1e-4)
    assert true.phase > 0.03 and turned.phase < 0
    wrong = CORNER.T, ndimage.zoom(CORNER, 1.5, order=1), kernels.disk(5).kernel
    assert max(likelihood(kernel).total for kernel in wrong) < true.total / 2


@pytest.mark.parametrize(("quality", "sharpening"), [(60, 0), (75, 2)])
def test_the_phase_shows_through_what_a_camera_does_to_fine_detail(quality, sharpening):
    blurred = photograph(SHARP, CORNER, 0.004)[0]
    blurred += sharpening * (blurred - ndimage.gaussian_filter(blurred, 1))
    likelihood = likelihood_of(compressed(blurred, quality))
    assert likelihood(CORNER).phase > 0.08 and likelihood(CORNER[::-1, ::-1]).phase < 0


@pytest.mark.parametrize("sharp", [SHARP, page(14), page(30)], ids=["scene", "print", "headline"])
def test_a_sharp_picture_speaks_against_every_blur(sharp):
    likelihood = likelihood_of(photograph(sharp, np.ones((1, 1)), 0.004)[0])
    assert likelihood(np.ones((1, 1))).total == pytest.approx(0, abs=2e-3)
    blurs = hook(16), kernels.gaussian(1.5).kernel, kernels.motion(9, 20).kernel
    assert max(likelihood(kernel).total for kernel in blurs) < 0
    assert likelihood_of(photograph(sharp, hook(16), 0.004)[0])(hook(16)).total > 0.1


def test_a_kernel_of_the_wrong_size_has_a_greater_kernel_error():
    likelihood = likelihood_of(photograph(SHARP, kernels.motion(15, 0).kernel, 0.002)[0])
    right, rough = (likelihood(kernels.motion(length, 0).kernel) for length in (15, 17))
    assert rough.kernel_error > 2 * right.kernel_error


def test_the_gradient_matches_differences():
    true = np.pad(hook(12), 2)
    near = ndimage.gaussian_filter(true, 0.5)
    cost = likelihood_of(photograph(SHARP, true, 0.002)[0]).around(near)
    step = 0.02 * (true - near)
    change = (cost(near + step)[0] - cost(near - step)[0]) / 2
    assert np.vdot(cost(near)[1], step) == pytest.approx(change, rel=0.06)


def camera(linear):
    """A colour JPEG, blurred before or after its tone curve."""
    sharp = ndimage.gaussian_filter(scene(240, 260, 3) * 1.2 - 0.12, (0.5, 0.5, 0))
    gamma = 2.2 if linear else 1
    blurred = photograph(sharp.clip(0) ** gamma, CORNER, 0.001)[0].clip(0, 1) ** (1 / gamma)
    return np.uint8(np.rint(255 * compressed(blurred, 90)))


@pytest.mark.parametrize("linear", [False, True])
def test_the_tone_curve_under_a_given_blur_is_found(linear):
    assert trestore.deblur(camera(linear), psf=CORNER).linear_light == linear


@pytest.mark.parametrize("option", [{"linear_light": False}, {"method": "tikhonov"}])
def test_the_curve_is_left_alone_on_request(option):
    assert not trestore.deblur(camera(True), psf=CORNER, **option).linear_light
