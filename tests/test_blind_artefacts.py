"""The bare command makes a picture sharper without the artefacts that PSNR hardly sees."""

import numpy as np
from scipy import ndimage
from skimage.data import astronaut, camera

import trestore
from trestore.operators import kernels

RANDOM = np.random.default_rng


def before_and_after(values):
    pixels = np.rint(255 * values.clip(0, 1)).astype(np.uint8)
    return pixels / 255, trestore.deblur(pixels).like_input() / 255


def gain(before, after, truth):
    return 10 * np.log10(np.mean((before - truth) ** 2) / np.mean((after - truth) ** 2))


def exposed(light, kernel):
    return ndimage.convolve(light, kernel, axes=(0, 1)).clip(0, 1) ** (1 / 2.2)


def test_colour_fringes_do_not_grow():
    truth = camera()[60:260, 140:340] / 255
    spots = (exposed(truth**2.2, kernels.disk(radius).kernel) for radius in (3, 3.5, 4.2))
    shifted = [ndimage.shift(x, (0, 0.7 * (n - 1)), mode="nearest") for n, x in enumerate(spots)]
    before, after = before_and_after(np.dstack(shifted) + RANDOM(0).normal(0, 0.004, (200, 200, 3)))
    assert gain(before[..., 1], after[..., 1], truth) > 2
    assert np.std(after[..., 0] - after[..., 2]) < 1.1 * np.std(before[..., 0] - before[..., 2])


def test_straight_edges_stay_straight_under_a_high_iso_s_noise():
    truth = np.dstack([camera()[60:260, 140:340] / 255] * 3)
    truth[:, :70] = np.where(np.arange(70) // 18 % 2, 0.7, 0.2)[:, None]
    blotches = ndimage.gaussian_filter(RANDOM(0).normal(0, 0.07, truth.shape), (0.8, 0.8, 0))
    before, after = before_and_after(exposed(truth**2.2, kernels.disk(3.5).kernel) + blotches)

    def raggedness(picture):
        """The deviation, from row to row, of the place where each edge passes its middle."""
        edges = [picture[:, at - 8 : at + 8].mean(2) for at in (18, 36, 54)]
        return np.mean([np.std((4 * (x - x.mean())).clip(-0.5, 0.5).sum(1)) for x in edges])

    assert gain(before, after, truth) > 1.5
    assert raggedness(after) < 1.2 * raggedness(before)


def test_a_long_streak_leaves_no_black_halo_beside_white():
    light = 0.1 + 0.5 * (astronaut()[20:320, 100:400] / 255) ** 2.2
    light[40:110, 30:90] = light[200:230, 150:270] = 4
    seen = exposed(light, kernels.motion(27, 25).kernel) + RANDOM(0).normal(0, 0.004, light.shape)
    before, after = before_and_after(seen)
    near, truth = ndimage.maximum_filter(light[..., 0] > 1, 41), light.clip(0, 1) ** (1 / 2.2)
    assert gain(before, after, truth) > 2
    assert np.quantile(after[near], 0.002) > 0.7 * truth.min()


def crisp_subject(radius):
    """Before a background under a disk: each pixel's distance from its middle, before and after."""
    distance, spot = np.hypot(*np.ogrid[-140:116, -110:146]), kernels.disk(radius).kernel
    subject = (astronaut()[::2, ::2] / 85 - 1).clip(0.02, 0.98)
    behind = ndimage.convolve(astronaut()[:256, 100:356] / 255, spot, axes=(0, 1))
    seen = behind + (55 - distance).clip(0, 1)[..., None] * (subject - behind)
    return distance, *before_and_after(seen + RANDOM(1).normal(0, 0.003, seen.shape))


def test_a_subject_so_crisp_that_it_passes_for_a_fault_keeps_its_outline():
    distance, before, after = crisp_subject(4)
    assert np.std((after - before)[distance > 60]) > 0.02
    assert np.abs(after - before)[distance < 54].max() < 8 / 255


def test_so_crisp_a_subject_keeps_its_far_background_too():
    _, before, after = crisp_subject(11)
    assert np.array_equal(after, before)


def test_a_white_reflection_on_a_black_helmet_is_no_lamp_out_of_focus():
    picture = astronaut()[250:, 250:]
    white = ndimage.binary_erosion(picture.min(2) > 245, iterations=2)
    assert white[140:, :170].sum() > 300
    assert np.quantile(trestore.deblur(picture, method="learned").image[white], 0.01) > 235


def test_chequers_and_dots_at_a_round_pitch_are_left_alone():
    y, x = np.indices((1264, 1264)) / 4 + 4
    for cover in (y // 8 + x // 8) % 2, np.hypot(y % 24 - 12, x % 24 - 12) < 4:
        before, after = before_and_after(cover.reshape(316, 4, 316, 4).mean((1, 3)))
        assert np.array_equal(after, before)
