"""Samples of any size, and any pattern of missing ones: finite results, or a reason."""

import warnings

import numpy as np
import pytest
import skies
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pictures import FAST, call, read_png, write_png
from support import photograph, psnr, scene

import trestore
from trestore.operators.kernels import gaussian
from trestore.restore.intake.validation import admitted
from trestore.solvers import tikhonov

BLURRED, TRUTH = photograph(scene(58, 66, 5), gaussian(1.2).kernel, 0.002)
GREY = BLURRED[..., 0]
LOWEST = np.finfo(np.float32).min


@pytest.fixture(autouse=True)
def quietly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        yield


def write_tiff(samples):
    layout = {"planarconfig": "contig"} if samples.shape[2] > 1 else {}
    tifffile.imwrite("in.tif", samples if layout else samples[..., 0], photometric=1, **layout)


def deblurred(samples, *options):
    write_tiff(samples)
    done = call("deblur", "in.tif", "--json", *options)
    assert done.status == 0, done.stderr
    return tifffile.imread("in_restored.tif").reshape(samples.shape), done.reports[0]


@pytest.mark.parametrize("method", ["auto", "tikhonov", "photon"])
@pytest.mark.parametrize(
    "dtype, factor", [("f4", 2.0**127), ("f4", 2.0**-100), ("f8", 2.0**665), ("f8", 2.0**-900)]
)
def test_the_result_does_not_depend_on_the_samples_unit(dtype, factor, method):
    options = "--sigma", 1.2, "--method", method
    usual, expected = deblurred((1024 * GREY[..., None]).astype(dtype), *options)
    result, report = deblurred((factor * GREY[..., None]).astype(dtype), *options)
    assert np.abs(result / factor - usual / 1024).max() < 1e-3
    assert report["noise_std"] / factor == pytest.approx(expected["noise_std"] / 1024, rel=0.01)
    assert report["fit_psnr"] == pytest.approx(expected["fit_psnr"], abs=0.1)


def test_huge_samples_are_scored_and_simulated_and_peaks_end_with_the_type():
    usual, huge = (
        trestore.deblur(TRUTH * f, sigma=1.2, simulate=True, method="tikhonov") for f in (1, 1e200)
    )
    assert huge.psnr == pytest.approx(usual.psnr, abs=0.01)
    brim = (GREY / GREY.max() * 3.4e38).astype("f4")[..., None]
    assert deblurred(brim, *FAST)[0].max() == -LOWEST


@pytest.mark.parametrize("options", [("--float",), ("-o", "out.pfm")])
@pytest.mark.parametrize("factor", [1e200, 1e-200])
def test_what_float32_cannot_hold_is_refused(factor, options):
    np.save("in.npy", GREY * factor)
    done = call("deblur", "in.npy", *FAST, *options)
    assert done.status == 1 and "beyond the range of float32" in done.stderr


@pytest.mark.parametrize("method", ["auto", "tikhonov"])
def test_a_white_kernel_as_large_as_the_picture_is_refused(tmp_path, method):
    write_png("in.png", np.uint8(255 * scene(64, 64, 1)))
    write_png("white.png", np.full((64, 64, 1), 255, np.uint8))
    done = call("deblur", "in.png", "--psf", "white.png", "--method", method)
    assert done.status == 1 and "one bright point" in done.stderr
    assert not (tmp_path / "in_restored.png").exists()


def test_a_result_that_is_not_finite_is_never_written(tmp_path, monkeypatch):
    def spoilt(self, *arguments, solve=tikhonov.Solver.solve):
        solved, runs = solve(self, *arguments)
        solved[0].image[0, 3, 3] = np.nan
        return solved, runs

    monkeypatch.setattr(tikhonov.Solver, "solve", spoilt)
    write_png("in.png", np.uint8(255 * GREY[..., None]))
    done = call("deblur", "in.png", *FAST)
    assert done.status == 1 and "not finite" in done.stderr
    assert not (tmp_path / "in_restored.png").exists()


@pytest.mark.parametrize("gap", [np.s_[:], np.s_[:, :30]], ids=["all", "half"])
@pytest.mark.parametrize("band", [0, 3])
def test_what_one_band_lacks_is_restored_in_the_others(band, gap):
    bands = BLURRED.astype("f4")
    bands[..., band][gap] = np.nan
    result, report = deblurred(bands, *FAST)
    assert np.array_equal(np.isnan(result), np.isnan(bands))
    for other in {0, 1, 2, 3, 4} - {band}:
        after, before, truth = (x[..., other][gap] for x in (result, bands, TRUTH))
        assert psnr(after, truth) > psnr(before, truth) + 2
    empty = np.isnan(bands[..., band]).all()
    assert any(f"channel {band + 1} has no valid" in text for text in report["warnings"]) == empty


@pytest.mark.parametrize(
    "dtype, value, sky",
    [
        ("f4", 0, 700),
        ("u2", 0, 150),
        ("f4", 0, 0),
        ("f4", LOWEST, 700),
        ("f8", np.finfo(float).min, 700),
        ("f4", 9.96921e36, 700),
        ("i4", -(2**31), 700),
    ],
)
def test_a_blank_border_round_stars_is_left_out_as_a_masked_one_is(dtype, value, sky):
    frame = skies.exposure(skies.stars(160)[0] / 4, skies.moffat()) - skies.LEVEL + sky
    rows, columns = np.indices(frame.shape)
    border = (columns + rows / 8 > 140) | (rows < 2)
    frame = frame.astype(dtype)
    frame[border] = value
    found, told = (trestore.deblur(x) for x in (frame, np.ma.MaskedArray(frame, border)))
    assert found.blur["kind"] == "stars" and found.left_out == border.sum()
    assert np.array_equal(found.image, np.ma.getdata(told.image))


def test_a_sky_that_is_clipped_at_black_is_no_border():
    light = skies.exposure(skies.stars(160)[0], skies.moffat()) - skies.LEVEL
    frame = (light + 12 * (np.arange(160) - 60)).clip(0)
    assert not frame[:, :15].any()
    assert trestore.deblur(frame, psf=skies.moffat(), method="tikhonov").left_out == 0


def test_the_flat_patches_of_a_coarse_sky_are_no_border():
    frame = np.int16(skies.exposure(skies.stars(160)[0], skies.moffat()) / 50)
    assert not np.ma.is_masked(admitted(frame[..., None]))


def test_photons_may_be_counted_in_float16():
    result = trestore.deblur(BLURRED[..., :3].astype("f2"), sigma=1.2, method="photon")
    assert psnr(result.image, TRUTH[..., :3]) > psnr(BLURRED[..., :3], TRUTH[..., :3])


def test_an_undeclared_no_data_value_does_not_set_the_tones(tmp_path):
    np.save("in.npy", np.where(np.arange(GREY.shape[1]) < 6, LOWEST, GREY).astype("f4"))
    assert call("deblur", "in.npy", *FAST, "-o", "out.png").status == 0
    shown = read_png(tmp_path / "out.png")[0] / 65535
    assert not shown[:, :6, 1].any() and psnr(shown[:, 6:, 0], TRUTH[:, 6:, 0]) > 25


@pytest.mark.parametrize("side", [7, 8, 16, 17, 32])
@pytest.mark.parametrize("middle", [True, False])
def test_a_lone_pixel_survives_or_a_warning_says_that_it_was_taken_for_noise(side, middle):
    dot = np.zeros((side, side, 1), "f4")
    dot[(side // 2, side // 2) if middle else (1, 2)] = 1
    result, report = deblurred(dot, "--sigma", 1)
    survived = result.max() > 0.9
    assert survived != any("taken for noise" in text for text in report["warnings"])
    assert survived or not (middle and side >= 16)


@st.composite
def odd_pictures(draw):
    sides = st.sampled_from([33, 1, 2, 7, 16, 40, 47])
    shape = draw(sides), draw(sides), draw(st.sampled_from([1, 1, 2, 3, 5]))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    shades = {
        "scene": BLURRED[: shape[0], : shape[1], : shape[2]],
        "noise": rng.random(shape),
        "flat": np.ones(shape),
        "dots": 1.0 * (rng.random(shape) < 0.01),
    }[draw(st.sampled_from(["scene", "noise", "flat", "dots"]))]
    dtype = np.dtype(draw(st.sampled_from(["f4", "f8", "f2", "u1", "u2", "i2", "i4", "u8", "i8"])))
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    tops = [0.999 * float(limits.max), 1.0, 100.0] + [float(getattr(limits, "tiny", 3))]
    signed = dtype.kind != "u" and draw(st.booleans())
    samples = (draw(st.sampled_from(tops)) * (2 * shades - 1 if signed else shades)).astype(dtype)
    holes = {
        "none": np.s_[:0],
        "scattered": rng.random(shape) < 0.2,
        "border": np.s_[:, : shape[1] // 3],
        "band": np.s_[..., 0],
        "all but one": np.arange(samples.size).reshape(shape) >= shape[2],
    }[draw(st.sampled_from(["none", "scattered", "border", "band", "all but one"]))]
    marks = [0, limits.min, limits.max] + [np.nan, np.inf] * (dtype.kind == "f")
    samples[holes] = draw(st.sampled_from(marks))
    return samples, rng.random(shape[:2]) < draw(st.sampled_from([1, 1, 0.9, 0.1]))


@settings(
    derandomize=True,
    max_examples=100,
    deadline=None,
    database=None,
    suppress_health_check=HealthCheck,
)
@given(odd_pictures(), st.sampled_from([(), (), ("--sigma", "0.6")]))
def test_any_size_type_range_and_mask_gives_finite_pixels_or_a_reason(picture, options):
    samples, mask = picture
    write_tiff(samples)
    np.save("mask.npy", mask.astype("u1"))
    done = call("deblur", "in.tif", "--json", *options, *["--mask", "mask.npy"] * (not mask.all()))
    if done.status:
        assert "no pixel is valid" in done.stderr or (options and "larger than" in done.stderr)
        return
    result = tifffile.imread("in_restored.tif").reshape(samples.shape)
    assert np.array_equal(np.isfinite(result), np.isfinite(samples))
    assert np.isfinite([done.reports[0][key] for key in ("noise_std", "fit_psnr")]).all()


@pytest.mark.parametrize("dtype", ["i4", "u4", "i8", "f4"])
def test_linear_light_needs_samples_that_fit_their_types_white(tmp_path, dtype):
    levels, options = np.uint8(255 * GREY), {"sigma": 1.2, "linear_light": True}
    found = trestore.estimate_blur(levels, method="tikhonov", **options)
    np.save(tmp_path / "in.npy", wide := levels.astype(dtype))
    for keywords in (options, {"blur": found}):
        with pytest.raises(trestore.TrestoreError, match="convert them to uint8"):
            trestore.deblur(wide, **keywords)
        with pytest.raises(trestore.TrestoreError, match="convert them to uint8"):
            trestore.deblur_file(tmp_path / "in.npy", **keywords)
    full = trestore.deblur(np.uint32(levels) * 0x01010101, blur=found).image / 0x01010101
    assert psnr(full, trestore.deblur(levels, blur=found).image, 255) > 40
