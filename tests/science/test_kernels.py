"""Measured kernels and computed optics."""

import numpy as np
import pytest
import tifffile
from pictures import call
from PIL import Image
from scipy import special
from skies import moffat
from support import photograph, psnr, scene

import trestore
from trestore.operators.kernels import disk, gaussian, motion
from trestore.operators.measured import measured_blur
from trestore.operators.optics import Objective, is_hazy, microscope
from trestore.operators.widths import fwhm, moments

KERNEL = gaussian(2, 17).kernel
WATER = Objective(1.2, 520, 1.33)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def restore(psf, *options, name="psf.npy"):
    """The PSNR, less that with the exact kernel, and the warnings."""
    observed, truth = photograph(scene(128, 128), KERNEL, 0.003)
    np.save("in.npy", observed)
    (np.save if name.endswith(".npy") else tifffile.imwrite)(name, psf)
    done = call(
        "deblur", "in.npy", "-o", "out.npy", "--psf", name, "--method", "tikhonov", *options
    )
    assert done.status == 0, done.stderr
    exact = trestore.deblur(observed, psf=KERNEL, method="tikhonov").image
    return psnr(np.load("out.npy"), truth) - psnr(exact, truth), done.stderr


def test_a_bead_on_an_offset():
    bead = np.random.default_rng(0).normal(100 + 3000 * KERNEL / KERNEL.max(), 5)
    loss, said = restore(bead.astype(np.uint16), name="bead.tif")
    assert loss > -0.3
    assert "background offset" in said


def test_an_off_centre_peak_is_kept_and_named():
    astray = np.roll(KERNEL, (3, 4), (0, 1))
    loss, said = restore(astray)
    assert loss < -5
    assert "+3.0 pixels down, +4.0 pixels across" in said and "--centre-psf" in said
    assert restore(astray, "--centre-psf") == (pytest.approx(0, abs=0.05), "")


def test_centring_is_finer_than_a_pixel():
    lopsided = KERNEL + 0.5 * np.roll(KERNEL, 4, 1)
    assert np.abs(moments(measured_blur(lopsided, (99, 99), True)[0].kernel)[0]).max() < 0.01


@pytest.mark.parametrize("side", [32, 33])
def test_an_origin_in_the_corner(side):
    loss, said = restore(np.fft.ifftshift(KERNEL[:side, :side]))
    assert loss > -0.01
    assert "corner" in said


def test_an_empty_rim_is_trimmed():
    assert restore(np.pad(KERNEL, (48, 47))) == (pytest.approx(0, abs=0.05), "")


def test_one_picture_gets_the_focal_plane_of_a_stack():
    stack = np.array([gaussian(width, 17).kernel for width in (5, 3, 2, 3, 4, 5)], np.float32)
    loss, said = restore(stack, name="stack.tif")
    assert loss > -0.05
    assert "in focus" in said


def test_each_colour_gets_its_own_kernel():
    kernels = np.dstack([gaussian(width, 11).kernel for width in (1, 1.6, 2.4)])
    sharp = scene(110, 110, 3)
    pairs = [photograph(sharp[..., c], kernels[..., c], 0.003) for c in range(3)]
    np.save("in.npy", np.dstack([observed for observed, _ in pairs]))
    Image.fromarray(np.uint8(255 * kernels / kernels.max((0, 1)) + 0.5)).save("psf.png")
    options = ("--psf", "psf.png", "--method", "tikhonov", "--json")
    assert len(call("deblur", "in.npy", "-o", "out.npy", *options).reports[0]["channel_blurs"]) == 3
    for c, (observed, truth) in enumerate(pairs):
        alone = trestore.deblur(observed, psf=kernels[..., c], method="tikhonov").image
        assert psnr(np.load("out.npy")[..., c], truth) > psnr(alone, truth) - 0.3
    assert call("deblur", "in.npy", "-o", "grey.npy", *options[:2], "--method", "tv").status == 0


def test_exact_kernels_are_left_alone():
    ghost = np.zeros((11, 11))
    ghost[5, [0, -1]] = 1
    cone = microscope("widefield", WATER, (250, 100), (32, 99, 99))
    random = np.random.default_rng(0).random((11, 11))
    cut = gaussian(4, 7).kernel
    for kernel in (
        KERNEL,
        cut,
        moffat(),
        disk(6).kernel,
        motion(21, 40).kernel,
        np.ones((9, 9)),
        ghost,
        random,
        cone,
        cone[12],
    ):
        blur, advice = measured_blur(kernel, (99,) * kernel.ndim)
        assert advice is None
        assert np.array_equal(blur.kernel, kernel / kernel.sum())


def test_real_measured_kernels(shared_data):
    bead, model = (
        tifffile.imread(shared_data / "science" / n)
        for n in ("pycudadecon_psf.tif", "bead_kernel.tif")
    )
    cleaned, _ = measured_blur(bead, (64, 200, 200))
    assert fwhm(cleaned.kernel) == pytest.approx(fwhm(bead - np.median(bead)), rel=0.02)
    assert cleaned.kernel.max() > 30 * float(bead.max()) / bead.sum()
    assert measured_blur(model, model.shape)[1] is None


def test_the_focal_plane_is_an_airy_pattern():
    kernel = microscope("widefield", WATER, (250, 50), (99, 99))
    radii = np.hypot(*(np.indices(kernel.shape) - len(kernel) // 2)) * 50
    phase = 2 * np.pi * 1.2 / 520 * radii + 1e-9
    assert np.abs(kernel / kernel.max() - (2 * special.j1(phase) / phase) ** 2).max() < 2e-3


def test_the_axial_width_at_low_aperture_is_the_textbook_one():
    kernel = microscope("widefield", Objective(0.3, 500, 1), (1000, 400), (60, 99, 99))
    assert 1000 * fwhm(kernel)[0] == pytest.approx(1.772 * 500 / 0.3**2, rel=0.04)


def test_a_confocal_sections_and_a_widefield_does_not():
    wide, pinhole = (
        microscope(k, WATER, (250, 100), (32, 99, 99)) for k in ("widefield", "confocal")
    )
    shares = [k[len(k) // 2 + 5].sum() / k[len(k) // 2].sum() for k in (wide, pinhole)]
    assert shares[0] > 0.9 and shares[1] < 0.1
    assert (fwhm(pinhole) < fwhm(wide)).all()


def test_haze_lasts_only_if_the_planes_keep_their_light():
    wide, pinhole = (
        microscope(k, WATER, (250, 100), (14, 99, 99)) for k in ("widefield", "confocal")
    )
    assert is_hazy(wide[7:-7, ..., None] + 1) and not is_hazy(pinhole[..., None] + 1)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"na": 1.4}, "below the immersion"),
        ({"voxel": (1e6, 1e6)}, "nanometres"),
        ({"na": None}, "--na"),
    ],
)
def test_impossible_optics_are_refused(values, words):
    optics = {"na": 1.2, "wavelength": 520, "immersion": 1.33, "voxel": (250, 100), **values}
    with pytest.raises(trestore.InputError, match=words):
        trestore.deblur(np.ones((4, 20, 20)), optics="widefield", **optics)
