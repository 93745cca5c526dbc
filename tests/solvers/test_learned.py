"""The network. After new weights, run this file with PYTHONPATH=tests to store their outputs."""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from skimage.data import astronaut, camera
from support import scene

import trestore
from trestore.operators import kernels
from trestore.operators.kernels import Blur
from trestore.solvers.learned import bank
from trestore.solvers.learned.apply import apply_network
from trestore.solvers.learned.passes import look
from trestore.solvers.learned.tiling import Pyramid, Tiling

STORED = Path(__file__).with_name("network_outputs.npy")
LOCAL = Blur("local", kernels.disk(3).kernel, learned=True, reach=4.0)


def defocused(sharp, radius=3.5):
    blurred = ndimage.convolve(sharp**2.2, kernels.disk(radius).kernel[..., None]) ** (1 / 2.2)
    return np.float32(blurred + np.random.default_rng(0).normal(0, 0.003, sharp.shape)).clip(0, 1)


def beside_sharp(radius):
    face, things = astronaut()[30:230, 130:320] / 255, np.float32(scene(200, 160, 3))
    return np.hstack([defocused(face, radius), things]), np.hstack([face, things])


def outputs():
    picture = defocused(camera()[100:148, 200:264, None] / 255)
    families = bank.disks(), bank.Family.along(kernels.motion(9, 30).kernel)
    return np.array([look(picture, family).change for family in families], np.float16)


def gain(result, blurred, truth):
    return 10 * np.log10(np.mean((blurred - truth) ** 2) / np.mean((result - truth) ** 2))


@pytest.fixture(scope="module")
def half():
    """A face out of focus, beside sharp things."""
    return beside_sharp(3.5)


def test_the_exported_model_gives_the_stored_outputs():
    assert np.abs(np.load(STORED)).max() > 0.05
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


def test_tiles_agree_with_the_whole_and_threads_do_not_matter(half):
    def restored(tiling):
        apply_network(Pyramid(half[0]), result := np.empty_like(half[0]), LOCAL, tiling)
        return result

    whole, tiled = restored(Tiling()), restored(Tiling(side=96))
    np.testing.assert_array_equal(restored(Tiling(side=96, threads=3)), tiled)
    assert 0 < np.std(tiled - whole) < 0.1 * np.std(whole - half[0])


@pytest.mark.parametrize("blur", [{}, {"disk": 3.5}])
def test_strength_has_a_plain_effect(half, blur):
    low, high = (
        trestore.deblur(half[0][:128, :128], method="learned", strength=strength, **blur).image
        for strength in (0.7, 1.5)
    )
    assert np.std(high - low) > 3 / 255
    assert np.std(ndimage.laplace(high[..., 1])) > 1.5 * np.std(ndimage.laplace(low[..., 1]))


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
