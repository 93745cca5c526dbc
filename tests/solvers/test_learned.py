"""The networks. After new weights, run this file with PYTHONPATH=tests to store their outputs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, signal
from skimage.data import astronaut, camera
from support import scene

import trestore
from trestore.operators import kernels
from trestore.operators.kernels import Blur, Gate
from trestore.operators.varying import Field
from trestore.solvers.learned import bank, passes, steps
from trestore.solvers.learned.apply import restored
from trestore.solvers.learned.network import look
from trestore.solvers.learned.tiling import Pyramid, Tiling

STORED = Path(__file__).with_name("network_outputs.npy")
LOCAL = Blur("local", kernels.disk(3).kernel, {"width": 1.5}, reach=4.0)
SPOT = replace(kernels.disk(3.5), linear=True)


def defocused(sharp, radius=3.5):
    blurred = ndimage.convolve(sharp**2.2, kernels.disk(radius).kernel[..., None]) ** (1 / 2.2)
    return np.float32(blurred + np.random.default_rng(0).normal(0, 0.003, sharp.shape)).clip(0, 1)


def beside_sharp(radius):
    face, things = astronaut()[30:230, 130:320] / 255, np.float32(scene(200, 160, 3))
    return np.hstack([defocused(face, radius), things]), np.hstack([face, things])


def outputs():
    picture = defocused(camera()[100:148, 200:264, None] / 255)
    families = bank.disks(), bank.Family.along(kernels.motion(9, 30).kernel)
    solved = restored(Pyramid(picture), SPOT, Tiling()) - picture
    return np.float16([*(look(picture, family).change for family in families), solved[..., 0]])


def gain(result, blurred, truth):
    return 10 * np.log10(np.mean((blurred - truth) ** 2) / np.mean((result - truth) ** 2))


@pytest.fixture(scope="module")
def half():
    """A face out of focus, beside sharp things."""
    return beside_sharp(3.5)


def test_the_exported_model_gives_the_stored_outputs():
    assert np.abs(np.load(STORED)).max((1, 2)).min() > 0.05
    np.testing.assert_allclose(outputs(), np.load(STORED), atol=1e-3)


def test_a_member_of_the_bank_undoes_its_own_disk():
    truth = camera()[100:228, 150:278, None] / 255
    blurred = np.float32(ndimage.convolve(truth, kernels.disk(bank.RADII[4]).kernel[..., None]))
    members = bank.deconvolutions(blurred, bank.disks())[..., None]
    assert np.argmax([gain(blurred + member, blurred, truth) for member in members]) == 4


def test_blurred_places_gain_and_sharp_ones_come_back_exactly(half):
    picture, truth = half
    result = trestore.deblur(picture, method="learned")
    assert result.learned and result.method == "learned"
    assert gain(*(x[:, :170] for x in (result.image, picture, truth))) > 2
    assert np.mean(result.image[:, 230:] == picture[:, 230:]) > 0.9


def test_the_data_step_matches_a_dense_solve():
    rng, shape = np.random.default_rng(0), (12, 16)
    kernel, residual = rng.dirichlet(np.ones(15)).reshape(3, 5), np.float32(rng.normal(size=shape))
    units = np.eye(residual.size).reshape(-1, *shape)
    blur = np.array([ndimage.convolve(unit, kernel, mode="wrap").ravel() for unit in units]).T
    slopes = np.hstack([(np.roll(units, 1, n) - units).reshape(len(units), -1) for n in (1, 2)])
    penalty = slopes @ slopes.T + steps.RIDGE * np.eye(len(units))
    for weight, step in zip(steps.WEIGHTS, steps.uniform(kernel, shape)(residual), strict=True):
        dense = np.linalg.solve(blur.T @ blur + weight * penalty, blur.T @ residual.ravel())
        np.testing.assert_allclose(step.ravel(), dense, atol=1e-4 * np.abs(dense).max())


def test_the_step_under_a_field_of_like_kernels_is_near_that_under_one():
    kernel, residual = kernels.motion(5, 20).kernel, np.float32(scene(200, 220) - 0.5)
    field = Field.over(np.array([[kernel] * 2] * 2), residual.shape)
    one, blocks = steps.uniform(kernel, residual.shape)(residual), steps.varying(field)(residual)
    assert np.std((one - blocks)[:, 40:-40, 40:-40]) < 0.06 * np.std(one)


@pytest.mark.parametrize("blur", [LOCAL, SPOT], ids=["local", "kernel"])
def test_tiles_agree_with_the_whole_and_threads_do_not_matter(half, blur):
    picture = half[0][:, :200]
    whole, tiled, shared = (
        restored(Pyramid(picture), blur, tiling)
        for tiling in (Tiling(), Tiling(side=96), Tiling(side=96, threads=3))
    )
    np.testing.assert_array_equal(shared, tiled)
    assert 0 < np.std(tiled - whole) < 0.1 * np.std(whole - picture)


def test_a_kernel_that_is_too_wide_harms_less_than_under_patch(half):
    picture, truth = (x[:, :170] for x in half)
    learned, patch = (
        gain(trestore.deblur(picture, disk=4.4, method=name).image, picture, truth)
        for name in ("learned", "patch")
    )
    assert learned > max(patch + 1, 2)


def test_strength_has_a_plain_effect(half):
    results = (
        trestore.deblur(half[0][:128, :128], disk=3.5, method="learned", strength=strength).image
        for strength in (0.7, 1, 1.5)
    )
    low, usual, high = (np.std(ndimage.laplace(x[..., 1])) for x in results)
    assert low < 0.8 * usual and high > 1.25 * usual


def test_a_colour_fringe_does_not_grow():
    bars = np.kron(np.random.default_rng(1).choice([0.15, 0.85], (5, 5)), np.ones((24, 24)))
    picture = np.dstack([defocused(bars[..., None], radius) for radius in (3, 3.5, 4.5)])
    result = trestore.deblur(picture, disk=3.5, method="learned").image
    assert gain(result[..., 1], picture[..., 1], bars) > 4
    assert np.std(result[..., 2] - result[..., 0]) < 1.05 * np.std(np.diff(picture[..., ::2]))


def test_masked_pixels_do_not_touch_the_rest(half):
    mask = np.ones((96, 128), bool)
    mask[40:52, 50:70] = False
    first, second = (
        trestore.deblur(
            np.where(mask[..., None], half[0][:96, :128], np.float32(value)),
            disk=3.5,
            method="learned",
            mask=mask,
        ).image
        for value in (0.3, 0.6)
    )
    np.testing.assert_allclose(first[mask], second[mask], atol=1e-4)
    assert (first[~mask] == np.float32(0.3)).all()


def test_a_wide_spot_is_restored_at_a_reduced_size():
    truth = ndimage.zoom(camera()[80:240, 160:320] / 255, 4, order=1)
    picture = np.float32(
        signal.fftconvolve(np.pad(truth, 40, "edge"), kernels.disk(40).kernel, "same")
    )
    picture = picture[40:-40, 40:-40]
    assert gain(trestore.deblur(picture, disk=40, method="learned").image, picture, truth) > 2


def test_the_gate_of_another_picture_is_not_reused(half):
    picture, shut = half[0][:96, :128], Gate(np.zeros((49, 65), np.float32), 2)
    own = replace(shut, checksum=passes.checksum(picture))
    assert passes.gate(Pyramid(picture), SPOT, Tiling(), own) is own
    assert passes.gate(Pyramid(picture[::-1]), SPOT, Tiling(), own).shares.mean() > 0.5


def test_sixteen_bits_are_kept(half):
    deep = np.uint16(np.rint(65535 * half[0][:96, :128]))
    results = [trestore.deblur(x, method="learned").image for x in (deep, deep / np.float32(65535))]
    np.testing.assert_allclose(results[0] / 65535, results[1], atol=1e-3)
    assert len(np.unique(results[0].round())) > 5000


def test_a_far_background_stays_soft_unless_all_is_to_be_in_focus():
    picture, _ = beside_sharp(10)
    default, every = (
        np.std((trestore.deblur(picture, method="learned", **more).image - picture)[:, :160])
        for more in ({}, {"all_in_focus": True})
    )
    assert default < every / 2


@pytest.mark.parametrize("options", [{"disk": 3.5}, {"method": "tikhonov"}, {"estimate": "disk"}])
def test_a_given_blur_and_other_methods_stay_free_of_it(half, options):
    assert not trestore.deblur(half[0][:96, :128], **options).learned


if __name__ == "__main__":
    np.save(STORED, outputs())
