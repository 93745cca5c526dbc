"""From a picture to its blur, under the shipped model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from observed import compressed, found, hook, observed
from PIL import Image, ImageDraw
from scipy import ndimage
from support import photograph, psnr, scene

import trestore
from trestore.operators import kernels
from trestore.restore.encoding import Encoding
from trestore.restore.identify.found import is_from_camera
from trestore.restore.observed import Observed
from trestore.restore.options import Options

SHARP = ndimage.gaussian_filter(scene(200, 220), 0.4)
Y, X = np.mgrid[:128, :128]


def shot(blur, noise=0.004):
    return photograph(SHARP, blur.kernel, noise)[0]


@pytest.mark.parametrize("kind", ["auto", "disk"])
def test_a_sharp_picture_has_no_blur(kind):
    finding = found(shot(kernels.no_blur()), kind=kind)
    assert finding.blur.is_identity and finding.estimated and "looks sharp" in finding.advice


@pytest.mark.parametrize("blur", [kernels.gaussian(2), kernels.disk(4), kernels.motion(12, 160)])
def test_a_named_kind_is_found(blur):
    estimate = found(shot(blur), kind=blur.kind).blur
    assert estimate.kind == blur.kind
    assert estimate.kernel.max() == pytest.approx(blur.kernel.max(), rel=0.3)


def test_a_named_kind_that_does_not_fit_is_declined():
    finding = found(shot(kernels.motion(21, 30)), kind="disk")
    assert finding.blur.is_identity and "no disk blur fits" in finding.advice


def test_without_the_network_a_sharp_subject_protects_the_picture():
    picture, truth = photograph(SHARP, kernels.disk(7).kernel, 0.004)
    picture[40:140, 50:150] = truth[40:140, 50:150]
    finding = found(picture)
    assert finding.blur.is_identity and "part of the picture is sharp" in finding.advice


def test_the_bare_call_removes_defocus_and_tells_its_progress():
    picture, truth = photograph(SHARP, kernels.disk(4).kernel, 0.004)
    result = trestore.deblur(picture, progress=(steps := []).append)
    assert psnr(result.image, truth) > psnr(picture, truth) + 5
    assert steps == sorted(steps) and len(set(steps)) > 5 and steps[-1] == 1


def test_bars_and_blank_frames_do_not_matter():
    picture = shot(kernels.disk(4))
    (boxed,), _ = Observed(
        [np.pad(picture, ((50, 50), (0, 0)))[..., None]], Encoding(), Options()
    ).scene()
    for planes in [boxed[..., 0]], [np.zeros_like(picture), picture]:
        assert found(*planes, kind="disk").blur.parameters["radius"] == pytest.approx(4, abs=0.2)


def test_a_narrow_strip_is_not_harmed():
    picture, truth = photograph(scene(70, 1500), hook(9), 0.004)
    assert psnr(trestore.deblur(picture).image, truth) >= psnr(picture, truth)


@pytest.mark.parametrize("plane", [scene(1, 1), scene(1, 500), scene(20, 300), 0 * X, X / 127])
def test_a_tiny_or_plain_picture_is_left_alone(plane):
    finding = found(plane)
    assert finding.blur.is_identity and "too small or too plain" in finding.advice


def lettered():
    sheet = Image.fromarray((80 * scene(128, 128)).astype(np.uint8))
    ImageDraw.Draw(sheet).text((10, 10), "S    S    S\n\n2    3    2", 255, font_size=24)
    return np.asarray(sheet) / 255


PATTERNS = {
    "dot": (X == 60) & (Y == 70),
    "rectangle": (abs(X - 64) < 10) & (abs(Y - 64) < 30),
    "tiles": np.tile(np.random.default_rng(0).random((16, 16)) > 0.5, (8, 8)),
    "lattice": (X % 5 == 0) & (Y % 5 == 0),
    "noise": np.random.default_rng(0).random(X.shape),
    "white print": lettered(),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PATTERNS)
def test_patterns_come_to_no_harm(name):
    pattern = 1.0 * PATTERNS[name]
    assert psnr(trestore.deblur(pattern).image + 1e-6, pattern) > 40


def test_a_noiseless_chessboard_comes_to_no_harm():
    board = (X // 8 + Y // 8) % 2.0
    assert psnr(trestore.deblur(board).image + 1e-6, board) > 40


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, max_examples=8)
@given(
    height=st.integers(28, 70),
    width=st.integers(28, 70),
    sigma=st.floats(0, 12),
    gain=st.sampled_from([1e-4, 1, 30]),
    kind=st.sampled_from(["auto", "gaussian", "disk", "motion", "shake"]),
)
def test_any_picture_gets_a_kernel_that_fits_in_it(height, width, sigma, gain, kind):
    plane = (gain * ndimage.gaussian_filter(scene(height, width) - 0.5, sigma) + 0.5).clip(0, 1)
    kernel = found(plane, kind=kind, network=kind == "auto").blur.kernel
    assert kernel.sum() == pytest.approx(1)
    assert np.less_equal(kernel.shape, plane.shape).all()


def test_real_sharp_photographs_come_back_as_they_were(shared_data):
    for path in sorted((shared_data / "sharp").iterdir())[:2]:
        pixels = np.asarray(Image.open(path))
        assert psnr(trestore.deblur(pixels).image + 1e-3, pixels, 255) > 40, path.name


def test_the_frame_of_a_screenshot_is_no_seam_of_jpeg():
    framed = np.pad(shot(kernels.gaussian(2)), 32, constant_values=0.95)
    assert not is_from_camera(framed) and is_from_camera(compressed(framed, 80))


def test_a_defocused_subject_does_not_widen_the_blur_that_frames_share():
    sharp, rng = scene(260, 300), np.random.default_rng(0)
    subject, rest = (ndimage.gaussian_filter(sharp, sigma) for sigma in (2.6, 1.5))
    frames = np.where(np.arange(300) < 165, subject, rest) + rng.normal(0, 0.005, (3, 260, 300))
    assert observed(*frames).width == pytest.approx(1.5, rel=0.15)


def test_a_soft_bar_code_gets_its_whole_width():
    rng = np.random.default_rng(0)
    line = np.arange(48).repeat(3 * rng.integers(1, 5, 48))[:240] % 2
    sharp = np.pad(np.tile(0.86 - 0.74 * line, (130, 1)), 40, constant_values=0.86)
    soft = ndimage.gaussian_filter(ndimage.rotate(sharp, 2, reshape=False, mode="nearest"), 1.5)
    finalists = found(soft + rng.normal(0, 0.005, soft.shape)).finalists
    sigmas = [own.parameters["sigma"] for own in finalists if own.kind == "gaussian"]
    assert sigmas == [pytest.approx(1.5, rel=0.1)]
