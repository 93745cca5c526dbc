import io
from itertools import product

import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage, signal
from support import photograph, psnr, scene

import trestore
from trestore.errors import InputError
from trestore.estimate import strength
from trestore.estimate.blur import estimate_blur
from trestore.estimate.proposers.light_streaks.copies import common_streak, is_scribbled
from trestore.estimate.picture import Picture
from trestore.estimate.region import Regions
from trestore.estimate.proposers.variational import paths, taps
from trestore.operators import kernels


def estimate_shake(planes, kernel_size=None):
    return estimate_blur(planes, "shake", kernel_size)


def hook(length):
    """A lopsided trail, so that a flipped or transposed estimate cannot pass for it."""
    t = np.linspace(0, 1, 400)
    path = length * np.array([t**2, 0.6 * np.sin(2.6 * t)])
    path -= path.mean(1, keepdims=True)
    reach = int(np.abs(path).max()) + 2
    down, across = (np.exp(-2 * (np.arange(-reach, reach + 1)[:, None] - p) ** 2) for p in path)
    kernel = down @ across.T
    return kernel / kernel.sum()


def subject(height, width, seed=0):
    """A scene whose shapes are not all smaller than the shake."""
    return ndimage.zoom(scene(height // 2, width // 2, seed=seed), 2, order=1)


def similarity(a, b):
    return signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b)


def shaken(sharp, kernel, noise=0.005):
    blurred, truth = photograph(sharp, kernel, noise)
    return blurred.clip(0, 1).astype(np.float32), truth


def assert_declined(blur, cause):
    assert blur.is_identity and blur.kind == "none" and blur.estimated
    assert cause in blur.advice and "--" in blur.advice


KERNEL = hook(13)


@pytest.fixture(scope="module")
def case():
    blurred, truth = shaken(subject(200, 230), KERNEL)
    return blurred, truth, estimate_shake([blurred])


def test_finds_the_trail_oriented_for_convolution(case):
    blur = case[2]
    assert (blur.kind, blur.estimated, blur.advice) == ("shake", True, None)
    assert similarity(blur.kernel, KERNEL) > 0.9
    assert similarity(blur.kernel, KERNEL[::-1, ::-1]) < 0.8


def test_kernel_is_normalised_trimmed_and_centred(case):
    kernel = case[2].kernel
    assert kernel.min() >= 0 and kernel.sum() == pytest.approx(1)
    assert kernel[[0, -1]].any() and kernel[:, [0, -1]].any()
    assert ndimage.center_of_mass(kernel) == pytest.approx(np.array(kernel.shape) // 2, abs=0.1)


def test_restores_the_picture_without_moving_it(case):
    blurred, truth, blur = case
    restored = trestore.deblur(blurred, psf=blur.kernel, method="tv").image
    assert psnr(restored, truth) > psnr(blurred, truth) + 5


def test_is_deterministic_and_ignores_a_flat_sample(case):
    blurred, _, blur = case
    again = estimate_shake([np.full_like(blurred, 0.5), blurred])
    np.testing.assert_array_equal(again.kernel, blur.kernel)


def test_dark_picture(case):
    assert similarity(estimate_shake([case[0] / 20]).kernel, KERNEL) > 0.9


def test_compressed_picture(case):
    file = io.BytesIO()
    Image.fromarray((case[0] * 255).round().astype(np.uint8)).save(file, "JPEG", quality=70)
    plane = np.asarray(Image.open(file), np.float32) / 255
    assert similarity(estimate_shake([plane]).kernel, KERNEL) > 0.85


def test_clipped_lamps_do_not_mislead():
    night = subject(260, 260) / 3
    for top, left in np.random.default_rng(1).integers(20, 240, (12, 2)):
        night[top : top + 3, left : left + 3] = 40
    assert similarity(estimate_shake([shaken(night, KERNEL)[0]]).kernel, KERNEL) > 0.85


def test_lamps_show_their_trail():
    night = np.full((300, 300), 0.1)
    night[40:280:60, 40:280:60] = np.random.default_rng(1).uniform(20, 60, (4, 4))
    picture = Picture(shaken(night, hook(24))[0])
    drawn = common_streak(picture, 60)
    assert drawn.halvings == 0 and similarity(drawn.kernel, hook(24)) > 0.85
    assert is_scribbled(picture)
    assert not is_scribbled(Picture(shaken(night * 3, kernels.disk(5).kernel)[0]))
    for gain, radius in (3, 5), (9, 7):
        lamps = np.where(night > 1, gain * night, night)
        assert not is_scribbled(Picture(shaken(lamps, kernels.disk(radius).kernel)[0]))


def test_glints_that_do_not_clip_show_their_trail():
    dusk = subject(300, 300) / 4
    dusk[40:280:60, 40:280:60] = np.random.default_rng(1).uniform(15, 25, (4, 4))
    drawn = common_streak(Picture(shaken(dusk, hook(24))[0]), 60)
    assert drawn.witnessed > 0 and drawn.clipped < 0.1
    assert similarity(drawn.kernel, hook(24)) > 0.85


@pytest.mark.parametrize("text", ["S S S S S S", "2 3 2 3 2 3"])
def test_white_print_is_no_trail(text):
    page = Image.fromarray((80 * scene(300, 300)).astype(np.uint8))
    for top in range(30, 280, 60):
        ImageDraw.Draw(page).text((30, top), text.replace(" ", "     "), 255, font_size=24)
    pixels = np.asarray(page)
    assert psnr(trestore.deblur(pixels).image + 1e-3, pixels, 255) > 40


def test_most_paths_are_found_from_the_spectrum_up_to_a_half_turn():
    sharp, found = scene(300, 300), []
    for true in (k for length in (11, 14, 17) for k in (hook(length), hook(length).T[::-1])):
        kernel = paths.best_path(Picture(shaken(sharp, true)[0]).view(1, paths.SIDE), False)
        found.append(max(similarity(k, true) for k in (kernel, kernel[::-1, ::-1])))
    assert np.median(found) > 0.8, found


def test_masked_pixels_carry_no_evidence(case):
    stripes = np.zeros(case[0].shape, bool)
    stripes[60:64] = stripes[:, 120:124] = True
    filled = np.where(stripes, ndimage.uniform_filter(case[0], 9), case[0])
    assert similarity(estimate_shake([np.ma.MaskedArray(filled, stripes)]).kernel, KERNEL) > 0.9


FINE_GRAINED = pytest.mark.xfail(reason="only the trail's bright bend is found", strict=True)


@pytest.mark.parametrize("zoom", [8, pytest.param(4, marks=FINE_GRAINED)])
def test_long_soft_shake(zoom):
    soft = ndimage.gaussian_filter(np.pad(hook(50), 9), 3)
    blurred, _ = shaken(ndimage.zoom(scene(720 // zoom, 720 // zoom), zoom, order=1), soft)
    assert similarity(estimate_shake([blurred]).kernel, soft) > 0.8


def test_long_shake_in_a_busy_scene():
    kernel = hook(30)
    blurred, _ = shaken(subject(340, 340, seed=2), kernel)
    assert similarity(estimate_shake([blurred]).kernel, kernel) > 0.85


@pytest.mark.parametrize("size", [3, 4, 8, 14])
def test_kernel_size_bounds_the_kernel_and_a_tight_one_is_reported(case, size):
    blur = estimate_shake([case[0]], size)
    assert max(blur.kernel.shape) <= size
    assert "--kernel-size" in blur.advice


def test_kernel_size_too_large_for_the_picture(case):
    with pytest.raises(InputError, match="give 50 or less"):
        estimate_shake([case[0][:100]], 51)


def test_sharp_picture_is_left_alone():
    sharp, _ = shaken(scene(160, 160), np.ones((1, 1)))
    assert_declined(estimate_shake([sharp]), "looks sharp")


@pytest.mark.parametrize("shape", [(1, 1), (1, 500), (47, 300)])
def test_tiny_picture_is_left_alone(shape):
    assert_declined(estimate_shake([scene(*shape).astype(np.float32)]), "too small")


@pytest.mark.parametrize(("level", "noise"), [(0, 0), (1, 0), (0.5, 0.05)])
def test_flat_picture_is_left_alone(level, noise):
    plane = np.random.default_rng(0).normal(level, noise, (90, 120)).astype(np.float32)
    assert_declined(estimate_shake([plane]), "too plain")


Y, X = np.mgrid[:72, :96]
PATTERNS = {
    "ramp": X / 96,
    "step": X > 40,
    "point": (X == 40) & (Y == 30),
    "stripes": 0.5 + 0.4 * np.sin(X / 2),
    "checks": (X // 8 + Y // 8) % 2,
    "corner": (X < 3) & (Y < 3),
    "lattice": (X % 5 == 0) & (Y % 5 == 0),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PATTERNS)
def test_unblurred_pattern_is_left_alone(name):
    assert_declined(estimate_shake([PATTERNS[name].astype(np.float32)]), "removed")


def test_region_prefers_edges_in_all_directions_to_stronger_stripes():
    plane = np.full((900, 1300), 0.5, np.float32)
    plane[:, :400] = 0.1 + 0.8 * (np.arange(400) // 10 % 2)
    plane[600:800, 1000:1200] = scene(200, 200)
    _, top, left = Regions(plane, plane > 1).best(200, 200)
    assert abs(top - 600) < 20 and abs(left - 1000) < 20


@pytest.mark.parametrize("blur_length", [5, 100])
def test_noise_of_a_noisy_ramp(blur_length):
    plane = np.linspace(0, 1, 200) + np.random.default_rng(0).normal(0, 0.01, (200, 200))
    noise = strength.noise(plane, strength.white_noise(plane), blur_length)
    assert noise == pytest.approx(0.01, rel=0.05)


def test_pruning_keeps_a_faint_trail_and_drops_a_brighter_speck():
    trail = np.zeros((31, 31))
    trail[15, 5:25], trail[15, 5] = 0.02, 0.5
    speckled = trail.copy()
    speckled[3, 20] = 0.01
    np.testing.assert_allclose(taps.prune(speckled, 0.06), trail / trail.sum())


@pytest.mark.parametrize(("picture", "number"), [(1, 4), (2, 7)])
def test_optical_shake(shared_data, picture, number):
    folder = shared_data / "captures"
    blurred, truth = (
        np.asarray(Image.open(folder / f"im{picture}_k{number}_{name}.png").convert("L")) / 255
        for name in ("blurred", "sharp")
    )
    kernel = estimate_shake([blurred.astype(np.float32)]).kernel
    restored = trestore.deblur(blurred, psf=kernel, method="tv").image
    inner, shifts = np.s_[15:-15, 15:-15], list(product(range(-8, 9), repeat=2))
    before, after = (
        max(psnr(np.roll(x, shift, (0, 1))[inner], truth[inner]) for shift in shifts)
        for x in (blurred, restored)
    )
    assert after > before + 6


def test_the_light_along_a_long_trail_is_followed_until_it_settles(shared_data):
    folder = shared_data / "recorded"
    blurred, truth = (
        np.asarray(Image.open(folder / name).convert("L"), np.float32) / 255
        for name in ("2_10.png", "2_truth.jpg")
    )
    again = signal.fftconvolve(truth, estimate_shake([blurred]).kernel, "same").astype("f4")
    inner = blurred[150:-150, 150:-150]
    assert cv2.matchTemplate(again, inner, cv2.TM_CCOEFF_NORMED).max() > 0.99


def test_spots_of_the_scene_do_not_make_defocus_a_trail(shared_data):
    spotted = np.asarray(Image.open(shared_data / "sharp" / "04.png").convert("L")) / 255
    blurred, _ = photograph(spotted, kernels.disk(4).kernel, 0.005, seed=3)
    assert trestore.deblur(np.uint8(np.rint(255 * blurred.clip(0, 1)))).blur["kind"] == "disk"
