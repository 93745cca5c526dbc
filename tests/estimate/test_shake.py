"""The proposers and refiners of one motion PSF."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from fields import mismatch
from observed import compressed, found, hook, observed, page
from PIL import Image
from scipy import ndimage
from support import photograph, psnr, scene

import trestore
from trestore.errors import InputError
from trestore.estimate import strength, taps
from trestore.estimate.picture import GreyPicture
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers import spectral_paths
from trestore.estimate.proposers.light_streaks.copies import common_streak
from trestore.estimate.refiners.splat import Splat, lit_taps
from trestore.estimate.refiners.tap_weights import tap_weights
from trestore.estimate.region import Regions
from trestore.estimate.shake import _likeliest_path, first_psf
from trestore.operators import kernels
from trestore.operators.kernels import from_psf

KERNEL = hook(13)


def subject(height, width, seed=0):
    """A scene whose shapes are not all smaller than the shake."""
    return ndimage.zoom(scene(height // 2, width // 2, seed=seed), 2, order=1)


def shaken(sharp, kernel):
    blurred, truth = photograph(sharp, kernel, 0.005)
    return blurred.clip(0, 1).astype(np.float32), truth


def proposed(plane, **request):
    seen = observed(plane, **request)
    return first_psf(seen).blur


BLURRED, TRUTH = shaken(subject(200, 230), KERNEL)


@pytest.fixture(scope="module")
def blur():
    finding = found(BLURRED, kind="shake", varying=False)
    assert finding.estimated
    return finding.blur


def test_the_path_is_found_oriented_for_convolution(blur):
    assert blur.kind == "shake"
    assert mismatch(blur.kernel, KERNEL) < 0.15 < mismatch(blur.kernel, KERNEL[::-1, ::-1])


def test_the_kernel_is_normalised_and_does_not_move_the_picture(blur):
    kernel = blur.kernel
    assert kernel.min() >= 0 and kernel.sum() == pytest.approx(1)
    assert ndimage.center_of_mass(kernel) == pytest.approx(np.array(kernel.shape) // 2, abs=0.15)
    assert psnr(trestore.deblur(BLURRED, psf=kernel).image, TRUTH) > psnr(BLURRED, TRUTH) + 4


def test_the_search_is_deterministic_and_ignores_a_flat_sample(blur):
    again = found(np.full_like(BLURRED, 0.5), BLURRED, kind="shake", varying=False, threads=2)
    np.testing.assert_array_equal(again.blur.kernel, blur.kernel)


def night():
    dim = subject(260, 260) / 3
    for top, left in np.random.default_rng(1).integers(20, 240, (12, 2)):
        dim[top : top + 3, left : left + 3] = 40
    return shaken(dim, KERNEL)[0]


def striped():
    stripes = np.zeros(BLURRED.shape, bool)
    stripes[60:64] = stripes[:, 120:124] = True
    filled = np.where(stripes, ndimage.uniform_filter(BLURRED, 9), BLURRED)
    return np.ma.MaskedArray(filled, stripes)


@pytest.mark.parametrize(
    "plane",
    [BLURRED / 20, compressed(BLURRED, 70), night(), striped()],
    ids=["dark", "compressed", "clipped lamps", "masked"],
)
def test_the_edges_show_the_path(plane):
    assert mismatch(proposed(plane).kernel, KERNEL) < 0.15


def test_long_shake_in_a_busy_scene():
    blurred, _ = shaken(subject(340, 340, seed=2), hook(30))
    assert mismatch(found(blurred, kind="shake", varying=False).blur.kernel, hook(30)) < 0.2


def test_a_long_path_is_found_from_a_small_view():
    true = hook(48)
    blurred, _ = shaken(ndimage.zoom(scene(140, 140), 4, order=1), true)
    (path,) = spectral_paths.long_paths(observed(blurred), Proposal(kernels.no_blur()), 1)
    assert mismatch(path.blur.kernel, true) < 0.35 < mismatch(path.blur.kernel, true[::-1, ::-1])


def test_a_shaken_page_shows_its_path():
    blurred, _ = shaken(page(24, (420, 520)), hook(16))
    assert mismatch(found(compressed(blurred, 85), varying=False).blur.kernel, hook(16)) < 0.25


@pytest.mark.parametrize(("ground", "least"), [(0.1, 20), (subject(300, 300) / 4, 15)])
def test_lamps_and_glints_show_their_path(ground, least):
    dusk = np.zeros((300, 300)) + ground
    dusk[40:280:60, 40:280:60] = np.random.default_rng(1).uniform(least, 2 * least, (4, 4))
    streak = common_streak(GreyPicture(shaken(dusk, hook(24))[0]), 60)
    assert streak.halvings == 0 and mismatch(streak.kernel, hook(24)) < 0.15


def test_streaks_with_a_long_faint_tail_give_a_kernel():
    plane = np.zeros((300, 300))
    for top in range(30, 270, 50):
        plane[top : top + 3, 100:150] = np.r_[np.geomspace(0.95, 0.09, 16), [0.09] * 34]
    assert common_streak(GreyPicture(plane), 75).kernel.sum() == pytest.approx(1)


def test_most_paths_are_found_from_the_spectrum_up_to_a_half_turn():
    sharp, errors = scene(300, 300), []
    for true in hook(11), hook(14).T[::-1], hook(17):
        kernel = spectral_paths.best_path(GreyPicture(shaken(sharp, true)[0]).view(1, 300), False)
        errors.append(min(mismatch(k, true) for k in (kernel, kernel[::-1, ::-1])))
    assert np.median(errors) < 0.2, errors


def test_a_lopsided_path_gets_its_light_back():
    lopsided = from_psf(KERNEL * np.linspace(0.02, 1, len(KERNEL)) ** 2, "shake")
    seen = observed(photograph(scene(300, 340), KERNEL, 0.002)[0])
    (mended,) = tap_weights(seen, Proposal(lopsided))
    assert mismatch(mended.blur.kernel, KERNEL) < mismatch(lopsided.kernel, KERNEL) / 1.5


def test_taps_on_pixels_draw_their_kernel():
    offsets, light = lit_taps(KERNEL)
    drawn = Splat(offsets[:, None] * 1.0, len(KERNEL)).kernels(light)
    np.testing.assert_allclose(drawn[0], KERNEL, atol=1e-7)


def test_the_gradients_of_taps_match_differences():
    rng = np.random.default_rng(0)
    offsets, light = rng.uniform(-4, 4, (2, 3, 10)), rng.random(10)
    slopes, step = rng.normal(size=(3, 15, 15)), rng.normal(0, 1e-3, offsets.shape)
    splat = Splat(offsets, 15)
    ahead, behind = (Splat(offsets + s, 15).kernels(light) for s in (step, -step))
    by_offsets = np.vdot(splat.by_offsets(slopes, light), step)
    assert by_offsets == pytest.approx(np.vdot(slopes, ahead - behind) / 2, rel=0.01)
    by_light = splat.by_light(slopes) @ light
    assert by_light == pytest.approx(np.vdot(slopes, splat.kernels(light)), rel=1e-4)


@pytest.mark.parametrize("size", [3, 8])
def test_kernel_size_bounds_the_kernel_and_a_tight_one_is_reported(size):
    proposal = first_psf(observed(BLURRED, kernel_size=size))
    assert max(proposal.blur.kernel.shape) <= size
    assert "--kernel-size" in proposal.advice


def test_kernel_size_too_large_for_the_picture():
    with pytest.raises(InputError, match="give 50 or less"):
        found(BLURRED[:100], kind="shake", kernel_size=51)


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


def test_pruning_keeps_a_faint_path_and_drops_a_brighter_speck():
    path = np.zeros((31, 31))
    path[15, 5:25], path[15, 5] = 0.02, 0.5
    speckled = path.copy()
    speckled[3, 20] = 0.01
    np.testing.assert_allclose(taps.prune(speckled, 0.06), path / path.sum())


@pytest.mark.parametrize(("picture", "number"), [(1, 4)])
def test_optical_shake(shared_data, picture, number):
    blurred, truth = (
        np.asarray(Image.open(shared_data / f"captures/im{picture}_k{number}_{name}.png")) / 255
        for name in ("blurred", "sharp")
    )
    inner, shifts = np.s_[15:-15, 15:-15], list(product(range(-8, 9), repeat=2))
    before, after = (
        max(psnr(np.roll(x, shift, (0, 1))[inner], truth[inner]) for shift in shifts)
        for x in (blurred, trestore.deblur(blurred).image)
    )
    assert after > before + 5


def test_a_path_is_one_piece_and_a_kernel_that_has_learnt_print_is_several():
    path = np.pad(hook(12), 14)
    scattered = path + sum(0.12 * np.roll(path, (4 * n, 15 * n), (0, 1)) for n in (-1, 1))
    assert taps.pieces(path) < 1.05 and taps.pieces(scattered) > 1.25


@pytest.mark.parametrize(("size", "length", "turns"), [(12, 14, 0), (16, 18, 2)])
def test_the_path_over_small_print_is_not_lost_among_its_lines(size, length, turns):
    true = np.rot90(hook(length), turns)
    blurred, _ = shaken(page(size, (360, 440)), true)
    assert mismatch(found(compressed(blurred, 90), varying=False).blur.kernel, true) < 0.4


@pytest.mark.parametrize("streaked", [False, True])
def test_a_likelier_kernel_in_pieces_gives_way_only_where_the_map_shows_streaks(streaked):
    path = np.pad(hook(12), 14)
    copies = path + sum(0.5 * np.roll(path, 15 * n, 1) for n in (-1, 1))
    whole, scattered = (Proposal(from_psf(kernel)) for kernel in (path, copies))
    seen = SimpleNamespace(
        is_streaked=streaked,
        factor_for=lambda blur: 1,
        likelihood=lambda blur, factor: 0.08 if blur is scattered.blur else 0.05,
    )
    assert _likeliest_path(seen, [scattered, whole]) is (whole if streaked else scattered)
