"""`trestore.deblur` on scenes whose truth is known."""

import dataclasses
import io
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from skimage.data import camera, page
from skimage.metrics import structural_similarity
from support import photograph, psnr, scene

import trestore
from trestore.operators import kernels
from trestore.restore.scores import ssim
from trestore.restore.solve import cut as tiles
from trestore.solvers import solver
from trestore.solvers.methods import METHODS

SHARP = scene(140, 170)
GAUSSIAN, DISK = kernels.gaussian(1.5).kernel, kernels.disk(3).kernel
SHAKE = np.zeros((9, 9))
SHAKE[[1, 2, 3, 4, 5, 6, 6, 6, 5], [1, 1, 2, 3, 4, 5, 6, 7, 8]] = np.arange(1, 10) / 45
FAMILIES = ["tAT", "tGKT", "tikhonov", "tv", "patch"]


def gain(b, truth, **options):
    return psnr(trestore.deblur(b, **options).image, truth) - psnr(b, truth)


def as_bytes(values):
    return (255 * values).round().clip(0, 255).astype(np.uint8)


def as_jpeg(values, quality):
    Image.fromarray(as_bytes(values)).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(file))


@pytest.mark.parametrize("name", METHODS)
def test_every_method_sharpens_with_the_noise_estimated(name):
    b, truth = photograph(scene(90, 110, 3), GAUSSIAN, 0.005)
    result = trestore.deblur(b, sigma=1.5, method=name, reference=truth)
    assert result.psnr > result.input_psnr + 2 and not result.warnings
    assert result.psnr == pytest.approx(psnr(result.image, truth, truth.max()))
    joint = name in ("GG-tAT", "GG-tGMRES", "GAT", "G-GMRES", "tv", "patch", "learned")
    assert len(result.steps) == len(result.mu) == (1 if joint else 3)


def test_the_priors_beat_tikhonov_on_shake():
    b, truth = photograph(camera()[100:280, 160:340] / 255, SHAKE, 0.01)
    gains = {name: gain(b, truth, psf=SHAKE, method=name) for name in FAMILIES[2:]}
    assert gains["patch"] > gains["tv"] > gains["tikhonov"] + 1 > 5


@pytest.mark.parametrize("kernel", [GAUSSIAN, DISK, SHAKE])
@pytest.mark.parametrize("noise", [0.002, 0.02])
def test_white_noise_is_measured(kernel, noise):
    b, _ = photograph(SHARP, kernel, noise)
    assert trestore.deblur(b, psf=kernel, method="tikhonov").noise_std == pytest.approx(noise, 0.25)


def test_small_print_is_not_taken_for_noise():
    b, _ = photograph(0.1 + 0.8 * (page() > 110), kernels.gaussian(2).kernel, 0.005)
    assert trestore.deblur(b, sigma=2, method="tikhonov").noise_std == pytest.approx(0.005, 0.3)


@pytest.mark.parametrize("size", [3.6, 4.0, 4.4])
def test_jpeg_and_a_wrong_kernel_are_regularised_near_the_best(size):
    b, truth = photograph(SHARP, kernels.disk(4).kernel, 0.003)
    b = as_jpeg(b, 80) / 255
    best = max(gain(b, truth, disk=size, method="tikhonov", mu=2.0**k) for k in range(3, 12))
    assert gain(b, truth, disk=size, method="tikhonov") > best - 0.4 > 1


@pytest.mark.parametrize("name", ["tAT", "G-tAT", "tGKT", "tikhonov"])
def test_the_recomputed_residual_is_eta_delta(name):
    b = ndimage.convolve(SHARP, GAUSSIAN, mode="wrap")
    b += 0.01 * np.random.default_rng(0).standard_normal(b.shape)
    x = trestore.deblur(b, sigma=1.5, boundary="periodic", noise_std=0.01, eta=1.2, method=name)
    residual = np.linalg.norm(ndimage.convolve(x.image, GAUSSIAN, mode="wrap") - b)
    assert residual == pytest.approx(1.2 * 0.01 * np.sqrt(b.size), rel=1e-3)


@pytest.mark.parametrize("name", ["tAT", "GG-tAT", "tGMRES", "tGKT"])
@pytest.mark.parametrize("told", [0.009, 1e-5])
def test_too_little_stated_noise_warns_and_stays_regularised(name, told):
    b, truth = photograph(SHARP, kernels.gaussian(2.5).kernel, 0.01)
    result = trestore.deblur(b, sigma=2.5, noise_std=told, method=name)
    assert result.stop == "discrepancy-unmet" and "--noise-std" in result.warnings[0]
    assert psnr(result.image, truth) > psnr(b, truth) + 1.5


@pytest.mark.parametrize("options", [{"rule": "gcv"}, {"reg": "I"}, {"reg": "L1"}, {"reg": "L2"}])
@pytest.mark.parametrize("name", ["tAT", "tikhonov"])
def test_other_rules_and_regularisers_sharpen(name, options):
    b, truth = photograph(SHARP, GAUSSIAN, 0.005)
    assert gain(b, truth, sigma=1.5, method=name, **options) > 1.5


@pytest.mark.parametrize("name", FAMILIES)
def test_strength_runs_from_smooth_to_crisp(name):
    b, _ = photograph(SHARP, GAUSSIAN, 0.01)
    results = [trestore.deblur(b, sigma=1.5, method=name, strength=s) for s in (0.5, 1, 2)]
    soft, plain, crisp = (np.abs(np.diff(result.image)).mean() for result in results)
    assert soft < plain < crisp
    assert results[0].noise_std == pytest.approx(2 * results[1].noise_std)


@pytest.mark.parametrize("name", ["tikhonov", "tv", "patch"])
@pytest.mark.parametrize("jpeg", [False, True])
def test_clipped_highlights_do_not_ring(name, jpeg):
    lit = SHARP * 0.6
    for y, x in [(40, 50), (90, 120), (100, 40)]:
        lit[y : y + 4, x : x + 4] = 12
    b, truth = photograph(lit, DISK, 0.003)
    pixels = as_jpeg(b, 92) if jpeg else as_bytes(b)
    # With a little dither, the same values do not show that they were clipped.
    dithered = pixels + np.random.default_rng(0).uniform(-0.1, 0.1, pixels.shape)
    aware, blind = (trestore.deblur(x, disk=3, method=name).image for x in (pixels, dithered))
    aware, blind = (psnr(x.clip(0, 255), 255 * truth.clip(0, 1), 255) for x in (aware, blind))
    assert aware > blind + 3


@pytest.mark.parametrize("name", ["tv", "patch"])
def test_nonnegative(name):
    b, truth = photograph(np.maximum(scene(90, 90, 3) - 0.55, 0), GAUSSIAN, 0.005)
    free, bound = (
        trestore.deblur(b, sigma=1.5, method=name, nonnegative=n).image for n in (False, True)
    )
    assert free.min() < -0.01 and bound.min() > -1e-6
    assert psnr(bound, truth) > psnr(free, truth)


@pytest.mark.parametrize("name", ["tikhonov", "tv", "patch"])
def test_a_grey_scene_in_colour_gets_few_fringes(name):
    b, _ = photograph(np.dstack([SHARP] * 3), GAUSSIAN, 0.01)
    assert trestore.deblur(b, sigma=1.5, method=name).image.std(axis=2).mean() < 0.002


@pytest.mark.parametrize("name", ["tikhonov", "patch"])
def test_grey_stored_as_rgb_is_restored_as_well_as_grey(name):
    b, truth = photograph(camera()[100:280, 160:340] / 255, DISK, 0.02, seed=1)
    grey, rgb = (trestore.deblur(x, disk=3, method=name) for x in (b, np.dstack([b] * 3)))
    assert psnr(rgb.image[..., 1], truth) > psnr(grey.image, truth) - 0.2
    assert rgb.noise_std == pytest.approx(grey.noise_std, rel=0.02)


@pytest.mark.parametrize("scale, offset", [(1e-20, 0), (1e20, 0), (1, -1e6)])
def test_units_do_not_matter(scale, offset):
    b, _ = photograph(SHARP, GAUSSIAN, 0.01)
    plain, moved = (trestore.deblur(x, sigma=1.5) for x in (b, scale * b + offset))
    assert psnr((moved.image - offset) / scale, plain.image) > 60
    assert moved.noise_std == pytest.approx(scale * plain.noise_std, rel=1e-3)


def test_linear_light_undoes_a_blur_made_in_linear_light():
    b, truth = photograph(SHARP**2.2, DISK, 0.001)
    b, truth = (1.055 * x.clip(0.004) ** (1 / 2.4) - 0.055 for x in (b, truth))
    told, unasked, off = (gain(b, truth, disk=3, linear_light=x) for x in (True, None, False))
    assert told == unasked > off + 1


@pytest.mark.parametrize("name", ["tAT", "tikhonov", "patch"])
@pytest.mark.parametrize("kernel", [GAUSSIAN, kernels.motion(9, 30).kernel])
def test_tiles_leave_no_seams(name, kernel, monkeypatch):
    b, truth = photograph(np.tile(SHARP, (3, 4)), kernel, 0.01)
    whole = trestore.deblur(b, psf=kernel, method=name)
    monkeypatch.setattr(tiles, "_WHOLE", 0)
    monkeypatch.setattr(tiles, "_SIDE", 0)
    tiled = trestore.deblur(b, psf=kernel, method=name, threads=2)
    assert 0 < abs(psnr(tiled.image, truth) - psnr(whole.image, truth)) < 0.1
    assert np.array_equal(tiled.image, trestore.deblur(b, psf=kernel, method=name, threads=1).image)


def test_tiles_do_not_take_turns(monkeypatch):
    """Each thread waits for the other inside its data step, which a shared lock would forbid."""
    both, fit_for = threading.Barrier(2, timeout=20), solver.fit_for

    def meeting(problem):
        both.wait()
        return fit_for(problem)

    monkeypatch.setattr(solver, "fit_for", meeting)
    monkeypatch.setattr(tiles, "_WHOLE", 0)
    monkeypatch.setattr(tiles, "_SIDE", 0)
    b, truth = photograph(np.tile(SHARP, (1, 3)), GAUSSIAN, 0.01)
    result = trestore.deblur(b, psf=GAUSSIAN, method="tikhonov", threads=2)
    assert psnr(result.image, truth) > psnr(b, truth)


@pytest.mark.parametrize("name", ["tikhonov", "tAT", "tGKT", "GG-tAT", "tGMRES", "tv"])
def test_a_volume_is_restored_through_its_planes(name):
    rng = np.random.default_rng(0)
    sharp = 1.0 * (ndimage.gaussian_filter(rng.normal(size=(36, 60, 64)), 2) > 0.03)
    inner = np.s_[8:-8, 6:-6, 6:-6]
    b = ndimage.gaussian_filter(sharp, (2, 1.2, 1.2))[inner]
    b += rng.normal(0, 0.005, b.shape)
    planes = np.array([trestore.deblur(x, sigma=1.2, method="tikhonov").image for x in b[::4]])
    result = trestore.deblur(b, sigma=(2, 1.2, 1.2), method=name).image
    assert psnr(result[::4], sharp[inner][::4]) > psnr(planes, sharp[inner][::4]) + 1


@pytest.mark.parametrize("name", ["tikhonov", "patch"])
def test_a_blur_that_is_too_wide_does_not_explode(name):
    bars = np.kron(np.random.default_rng(0).integers(0, 2, (6, 8)), np.ones((20, 20)))
    b = as_bytes(0.1 + 0.8 * ndimage.gaussian_filter(bars, 1.0))
    assert np.ptp(trestore.deblur(b, sigma=2.5, method=name).image) < 4 * 255


def test_too_little_memory_is_refused_with_advice():
    with pytest.raises(trestore.TrestoreError, match="raise --max-memory"):
        trestore.deblur(SHARP, sigma=2, max_memory=1000)


@pytest.mark.parametrize("name", FAMILIES[1:])
@pytest.mark.parametrize("size", [16, 17])
@pytest.mark.parametrize(
    "kernel", [np.ones((3, 3)), np.ones((4, 4)), [[1, 0, 0], [1, 0, 0], [1, 1, 1]]]
)
@pytest.mark.parametrize("noise", [None, 1e-5])
def test_a_dot_comes_back_to_its_pixel(name, size, kernel, noise):
    dot = np.zeros((size, size))
    dot[7, 9] = 1
    b = ndimage.convolve(dot, kernel) / np.sum(kernel)
    x = trestore.deblur(b, psf=kernel, method=name, noise_std=noise).image
    assert x.argmax() == dot.argmax() and x.max() > 1.5 * b.max()


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 40), st.integers(1, 4)),
    content=st.sampled_from(["black", "flat", "dot", "noise", "stripes"]),
    dtype=st.sampled_from(["u1", "u2", "i2", "i8", "f2", "f4", "f8"]),
    name=st.sampled_from(list(METHODS)),
    blur=st.sampled_from([{"sigma": 0.5}, {"disk": 1.2}, {"motion": (3, 60)}, {"psf": [[1]]}]),
    noise=st.sampled_from([{}, {"noise_std": 0}, {"noise_level": 1e-6}, {"noise_level": 0.5}]),
    boundary=st.sampled_from(["open", "reflect", "periodic", "zero"]),
)
def test_any_small_picture_gives_a_finite_result(
    shape, content, dtype, name, blur, noise, boundary
):
    if name == "learned":  # which is for grey and RGB, and takes neither option
        shape, noise, boundary = (*shape[:2], 1 if shape[2] < 3 else 3), {}, None
    pixels = np.zeros(shape)
    if content == "noise":
        pixels = 255 * np.random.default_rng(0).random(shape)
    elif content != "black":
        pixels[{"flat": np.s_[:], "dot": np.s_[0, 0], "stripes": np.s_[::2]}[content]] = 255
    try:
        with np.errstate(all="raise", under="ignore"):
            result = trestore.deblur(
                pixels.astype(dtype), method=name, boundary=boundary, **blur, **noise
            )
    except trestore.InputError as error:
        assert "larger than the image" in str(error) and min(shape[:2]) < 4
        return
    assert np.isfinite(result.image).all() and np.isfinite(result.fit_psnr)
    if content == "black" or (content == "flat" and boundary != "zero"):
        assert np.abs(result.image - pixels).max() < 1e-2


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("levels, noise", [(255, 1e-4), (65535, 1e-6), (65535, None)])
def test_no_blur_and_next_to_no_noise_changes_nothing(name, levels, noise):
    pixels = (levels * scene(40, 50, 3)).astype(np.min_scalar_type(levels))
    result = trestore.deblur(pixels, psf=[[1]], noise_std=noise, method=name)
    assert np.abs(result.image - pixels).max() < 0.5


def test_noise_alone_is_removed_when_it_is_given():
    truth = camera()[100:280, 160:340] / 255
    b, _ = photograph(truth, np.ones((1, 1)), 0.05)
    assert gain(b, truth, noise_std=0.05) > 5


def test_the_result_is_frozen_and_bad_input_is_named():
    with pytest.raises(dataclasses.FrozenInstanceError):
        trestore.deblur(SHARP, sigma=1, method="tikhonov").psnr = 1
    for pixels, options, cause in [
        (SHARP * np.nan, {"sigma": 1}, "no pixel is valid"),
        (SHARP, {"sigma": 50}, "larger than the image"),
        (SHARP[0], {"sigma": 1}, "rows × columns"),
        (SHARP, {"sigma": 1, "reference": SHARP[1:]}, "must match"),
        (SHARP, {"sgima": 1}, "unknown keyword sgima"),
        (SHARP, {"sigma": 1, "method": "tv", "mu": 3}, "would ignore --mu"),
    ]:
        with pytest.raises(trestore.TrestoreError, match=cause):
            trestore.deblur(pixels, **options)


def test_ssim_is_scikit_images():
    b, truth = photograph(SHARP, GAUSSIAN, 0.01)
    options = {"data_range": 1, "gaussian_weights": True, "use_sample_covariance": False}
    assert ssim(b, truth, 1) == pytest.approx(structural_similarity(b, truth, **options))
