import io

import numpy as np
import pytest
from PIL import Image
from scipy import fft, ndimage
from skimage.data import brick, checkerboard
from support import photograph, psnr, scene

import trestore
from trestore.estimate.evidence import Evidence, Verdict
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import Standing
from trestore.operators import kernels, transforms
from trestore.restore.identify.choose import choose_blur
from trestore.restore.intake.encoding import Encoding
from trestore.restore.options import Options

SHARP = ndimage.gaussian_filter(scene(240, 260), 0.5)
CORNER = np.zeros((13, 13))
CORNER[2, 2:12] = CORNER[2:9, 2] = 1 / 16


def weigher(plane):
    return Evidence(Picture(plane).view(1, 300))


@pytest.mark.parametrize("shape", [(4, 4), (12, 30), (50, 16)])
def test_transforms_match_scipy(shape):
    plane = np.random.default_rng(0).random(shape, np.float32)
    np.testing.assert_allclose(transforms.forward(plane), fft.rfft2(plane), atol=1e-3)
    np.testing.assert_allclose(transforms.inverse(fft.rfft2(plane)), plane, atol=1e-5)


def test_the_true_kernel_has_the_most_evidence():
    weigh = weigher(photograph(SHARP, CORNER, 0.004)[0])
    true, turned = weigh(CORNER), weigh(CORNER[::-1, ::-1])
    assert true.spectrum == pytest.approx(turned.spectrum, abs=1e-3) and true.spectrum > 0.1
    assert true.phase > 0.03 and turned.phase < 0
    wrong = CORNER.T, ndimage.zoom(CORNER, 1.5, order=1), kernels.disk(5).kernel
    assert max(weigh(kernel).total for kernel in wrong) < true.total / 2


@pytest.mark.parametrize(("quality", "sharpening"), [(60, 0), (75, 2)])
def test_the_phase_shows_through_what_a_camera_does_to_fine_detail(quality, sharpening):
    blurred = photograph(SHARP, CORNER, 0.004)[0]
    blurred += sharpening * (blurred - ndimage.gaussian_filter(blurred, 1))
    image = Image.fromarray(np.uint8(255 * blurred.clip(0, 1)))
    image.save(file := io.BytesIO(), "JPEG", quality=quality)
    weigh = weigher(np.asarray(Image.open(file)) / 255)
    assert weigh(CORNER).phase > 0.08 and weigh(CORNER[::-1, ::-1]).phase < 0


def test_a_sharp_picture_speaks_against_every_blur():
    weigh = weigher(photograph(SHARP, np.ones((1, 1)), 0.004)[0])
    assert weigh(np.ones((1, 1))).total == pytest.approx(0, abs=2e-3)
    blurs = CORNER, kernels.gaussian(1.5).kernel, kernels.motion(9, 20).kernel
    assert max(weigh(kernel).total for kernel in blurs) < 0


def test_a_kernel_of_the_wrong_size_leaks_and_is_doubted():
    weigh = weigher(photograph(SHARP, kernels.motion(15, 0).kernel, 0.002)[0])
    right, rough = (weigh(kernels.motion(length, 0).kernel) for length in (15, 17))
    assert rough.leak > 2 * right.leak
    scattered = Verdict(0.1, 0.02, rough.leak)
    doubts = [
        Standing(kernels.from_psf(CORNER, "shake"), v, 0, 0).doubt
        for v in (right, scattered, Verdict(0, -9))
    ]
    assert 1 == doubts[0] < doubts[1] < doubts[2] <= 2


def camera(linear, kernel=CORNER):
    """A colour JPEG, blurred before or after its tone curve, and its truth."""
    sharp = ndimage.gaussian_filter(scene(240, 260, 3) * 1.2 - 0.12, (0.5, 0.5, 0))
    gamma = 2.2 if linear else 1
    blurred, truth = photograph(sharp.clip(0) ** gamma, kernel, 0.001)
    pixels = np.round(255 * blurred.clip(0, 1) ** (1 / gamma)).astype(np.uint8)
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=90)
    return np.asarray(Image.open(file)), 255 * truth ** (1 / gamma)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("given", [{}, {"psf": CORNER}], ids=["found", "given"])
def test_the_tone_curve_is_found(linear, given):
    pixels, steps = camera(linear)[0], []
    options = Options(uniform=not given, **given)
    blur = choose_blur([pixels], options, Encoding.of(pixels.dtype, True), steps.append)
    assert blur.linear == linear
    assert given or (steps == sorted(steps) and len(set(steps)) > 2 and steps[-1] == 1)


@pytest.mark.parametrize("option", [{"linear_light": False}, {"method": "tikhonov"}])
def test_the_curve_is_left_alone_on_request(option):
    assert not trestore.deblur(camera(True)[0], psf=CORNER, **option).linear_light


@pytest.mark.parametrize("blur", [kernels.gaussian(2), kernels.disk(4)])
def test_a_brick_wall_is_not_taken_for_its_own_shake(blur):
    b, truth = photograph(brick()[:300, :300] / 255, blur.kernel, 0.005)
    result = trestore.deblur(b)
    assert result.blur["kind"] == blur.kind and psnr(result.image, truth) > psnr(b, truth) + 3


def test_a_kernel_does_not_grow_along_slanting_courses_of_brick():
    b, _ = photograph(brick()[:300, :300] / 255, kernels.disk(2).kernel, 0.005)
    assert trestore.deblur(b).blur["kind"] in ("disk", "gaussian", "ellipse")


@pytest.mark.parametrize("width", [0.3, 2])
def test_a_chequerboard_is_not_taken_for_motion(width):
    b, truth = photograph(0.1 + 0.8 * checkerboard() / 255, kernels.gaussian(width).kernel, 0.005)
    assert psnr(trestore.deblur(b).image, truth) > min(psnr(b, truth) - 0.1, 35)


def test_the_bare_call_restores_a_shaken_photograph():
    t = np.linspace(-1, 1, 200)
    kernel = np.histogram2d(7 * t, 6 * t**2 - 2, 17, [[-8.5, 8.5]] * 2)[0] / len(t)
    pixels, truth = camera(True, kernel)
    assert psnr(trestore.deblur(pixels).image, truth, 255) > psnr(pixels, truth, 255) + 4
