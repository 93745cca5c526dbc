"""The photon method, and the camera that it finds."""

import numpy as np
import pytest
from scipy import ndimage, signal
from skies import (
    GAIN,
    LEVEL,
    NOISE,
    OFFSET,
    counted,
    cuts,
    exposure,
    gained,
    moffat,
    specimen,
    stars,
)
from support import photograph, scene

import trestore
from trestore.operators.kernels import gaussian
from trestore.solvers.photon.camera import calibrate
from trestore.solvers.photon.signs import counts_photons
from trestore.solvers.photon.slabs import Slabs

PSF = moffat()
POINTS, PLACES = stars()
FRAME = exposure(POINTS, PSF)


def restored(frame=FRAME, **options):
    return trestore.deblur(frame, psf=PSF, threads=1, **options)


def test_stars_are_sharpened_keep_their_flux_and_do_not_ring():
    result = restored()
    before, after = (cuts(x, PLACES) - LEVEL for x in (FRAME, result.image))
    assert result.method == "photon"
    assert np.median(after.max((1, 2)) / before.max((1, 2))) > 5
    assert np.abs(after.sum((1, 2)) / (GAIN * POINTS[tuple(PLACES.T)]) - 1).max() < 0.05
    assert after.sum() == pytest.approx(GAIN * POINTS.sum(), rel=0.01)
    assert ndimage.uniform_filter(after, (0, 3, 3)).min() > -NOISE
    assert result.image[ndimage.distance_transform_edt(POINTS == 0) > 14].std() < 0.4 * NOISE


@pytest.mark.parametrize("deviations", [-12, 12], ids=["dark", "bright"])
def test_faint_dashes_stay_as_they_are_and_do_not_ring(deviations):
    dashes, sky = np.zeros(FRAME.shape, bool), ndimage.distance_transform_edt(POINTS == 0) > 16
    for y, x in np.argwhere(sky[10:-10:20, 10:-10:20]) * 20 + 10:
        dashes[y : y + 2, x : x + 4] = True
    change = restored(FRAME + deviations * NOISE * dashes).image - restored().image
    assert np.median(change[dashes]) == pytest.approx(deviations * NOISE, rel=0.2)
    beside = ndimage.binary_dilation(dashes, iterations=5) & ~dashes
    assert np.quantile(np.abs(change[beside]), 0.99) < 0.5 * NOISE


def test_the_floor_follows_a_gradient_and_a_dark_cloud_stays_dark():
    sky = np.tile(np.linspace(600, 1500, 200), (200, 1))
    sky[70:130, 70:130] = 200
    light = signal.fftconvolve(np.pad(sky + POINTS, 12, "edge"), PSF, "valid")
    error = restored(counted(light)).image - (GAIN * sky + OFFSET)
    clear = ndimage.distance_transform_edt(POINTS == 0) > 4
    assert abs(np.median(error[76:124, 76:124])) < 10
    assert ndimage.uniform_filter(error, 3)[:45][clear[:45]].min() > -3 * NOISE


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e6, 0), (1, -LEVEL), (1, 1e7)])
def test_units_and_offset_do_not_matter(scale, shift):
    part = FRAME[:100, :100]
    plain, other = (restored(x, method="photon").image for x in (part, scale * part + shift))
    assert np.abs((other - shift) / scale - plain).max() < 0.02 * plain.max()


def test_clipped_stars_regain_most_of_their_flux():
    result = restored(FRAME.clip(0, 16383).round().astype(np.uint16)).image
    top = np.argmax(POINTS[tuple(PLACES.T)])
    before, after = ((cuts(x, PLACES)[top] - LEVEL).sum() for x in (FRAME.clip(0, 16383), result))
    assert before < 0.8 * GAIN * POINTS.max() and 0.85 < after / (GAIN * POINTS.max()) < 1.05


def test_missing_pixels_stay_missing_and_spoil_nothing():
    holed = FRAME.copy()
    holed[:, 80:86] = np.nan
    result = restored(holed).image
    assert np.array_equal(np.isnan(result), np.isnan(holed))
    assert np.median(result[:, 76:80]) == pytest.approx(LEVEL, abs=0.3 * NOISE)


@pytest.mark.parametrize("boundary", ["reflect", "periodic", "zero"])
def test_closed_boundaries(boundary):
    mode = {"reflect": "reflect", "periodic": "wrap", "zero": "constant"}[boundary]
    sharp, kernel = 2000 * scene(64, 72) ** 3, gaussian(1.5).kernel
    observed = np.random.default_rng(0).poisson(ndimage.convolve(sharp, kernel, mode=mode)) * 1.0
    result = trestore.deblur(observed, sigma=1.5, method="photon", boundary=boundary)
    assert gained(result.image, observed, sharp) > 1.5


def test_steps_follow_strength_and_the_limit():
    part = FRAME[:80, :80]
    gentle, cut = (
        restored(part, method="photon", **o) for o in ({"strength": 0.3}, {"max_steps": 3})
    )
    assert gentle.image.max() < 0.7 * restored(part, method="photon").image.max()
    assert (cut.steps, cut.stop) == ([3], "step-limit")


@pytest.mark.parametrize("shape", [(1, 40), (9, 9), (30, 30)])
def test_flat_and_tiny_frames_come_back(shape):
    result = trestore.deblur(np.full(shape, 7.0), sigma=1, method="photon")
    assert np.allclose(result.image, 7, atol=1e-3)


def test_a_largely_negative_kernel_is_refused():
    with pytest.raises(trestore.OptionError, match="tikhonov"):
        trestore.deblur(FRAME, psf=np.array([[-1, 3, -1.0]]), method="photon")


def test_dark_frames_count_photons_only_if_their_noise_says_so():
    observed, _ = photograph(scene(96, 96) ** 4, gaussian(1.5).kernel, 0.003)
    assert not counts_photons([observed[..., None]], gaussian(1.5).kernel)
    glow = counted(ndimage.gaussian_filter(3000 * scene(96, 96) ** 6, 1.5))
    assert counts_photons([glow[..., None]], gaussian(1.5).kernel)


def test_gain_and_zero_are_found_whatever_the_header_says():
    frame = counted(ndimage.gaussian_filter(3000 * scene(200, 200) ** 4, 2))
    for hint in (None, 0.01):
        camera = calibrate([frame], gaussian(2).kernel, hint)
        assert camera.gain == pytest.approx(GAIN, rel=0.25)
        assert camera.zero == pytest.approx(OFFSET - GAIN * 1.5**2, abs=35)


def test_the_header_decides_what_a_blank_sky_cannot():
    frame = counted(np.full((120, 120), 300.0))
    assert calibrate([frame], PSF, 2.0).gain == pytest.approx(2, rel=0.2)


def test_slabs_convolve_and_have_an_adjoint():
    rng = np.random.default_rng(0)
    kernel, frame = rng.random((3, 5, 4)), rng.random((6, 11, 9)).astype(np.float32)
    grid = Slabs(frame.shape, kernel)
    assert np.allclose(
        grid.forward(grid.embed(frame)), ndimage.convolve(frame, kernel, mode="constant"), atol=1e-4
    )
    x = rng.random(grid.shape).astype(np.float32)
    assert np.vdot(grid.forward(x), frame) == pytest.approx(
        np.vdot(x, grid.adjoint(frame)), rel=1e-4
    )


@pytest.mark.parametrize(("method", "least"), [("auto", 5), ("tikhonov", 2), ("tAT", 2)])
def test_a_volume_is_restored_up_to_its_faces(method, least):
    observed, truth = specimen(gaussian((1.5, 1.2, 1.2)).kernel)
    result = trestore.deblur(observed, sigma=(1.5, 1.2, 1.2), method=method, threads=1)
    assert result.method == method.replace("auto", "photon")
    assert gained(result.image, observed, truth) > least
    assert gained(*(x[[0, -1]] for x in (result.image, observed, truth))) > 0.5
