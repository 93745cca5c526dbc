"""Scientific files through the command: stacks, mosaics, masks, reports and views."""

import base64
import io
import re

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from pictures import FAST, call
from PIL import Image
from scipy import ndimage
from skies import LEVEL, counted, cuts, exposure, gained, moffat, specimen, stars
from support import photograph, psnr, scene

import trestore
from trestore.operators.kernels import gaussian
from trestore.operators.optics import Objective, microscope

WIDTHS = (1.5, 1.2, 1.2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def deblur(*arguments):
    done = call("deblur", *arguments, "--json")
    assert done.status == 0, done.stderr
    return done.reports[0]


def pictures_in(page):
    with open(page, encoding="utf-8") as file:
        found = re.findall(r'base64,([^"]+)"', file.read())
    return [np.asarray(Image.open(io.BytesIO(base64.b64decode(text)))) for text in found]


def test_a_star_frame_is_reported_and_shown_stretched():
    fits.writeto("in.fits", exposure(stars()[0], moffat()).astype(np.uint16))
    report = deblur("in.fits", "-o", "out.fits", "--float", "--report", "page.html")
    assert report["input_fwhm"] == pytest.approx(3.9, abs=0.2)
    assert report["fwhm"] < 0.6 * report["input_fwhm"]
    assert report["camera"]["gain"] == [pytest.approx(2, rel=0.3)]
    assert 35 < np.median(pictures_in("page.html")[1]) < 70


def test_spots_that_outgrow_the_type_are_counted_or_kept_in_float():
    points, places = stars(130)
    frame = exposure(points, moffat()).astype(np.uint16)
    tifffile.imwrite("in.tif", frame)
    np.save("psf.npy", moffat())
    (warning,) = deblur("in.tif", "-o", "cut.tif", "--psf", "psf.npy")["warnings"]
    assert not deblur("in.tif", "-o", "whole.tif", "--psf", "psf.npy", "--float")["warnings"]
    whole = tifffile.imread("whole.tif")
    assert "--float" in warning and int(warning.split()[0]) == np.sum(whole > 1.02 * 65535) > 0
    assert (cuts(whole, places) - LEVEL).sum() == pytest.approx(2 * points.sum(), rel=0.01)


@pytest.mark.parametrize("blur", [("--sigma", 2.2), ()])
def test_a_bayer_frame_keeps_its_colour(blur):
    points, places = stars(261, spacing=44, least=1e5, most=4e5)
    light = ndimage.gaussian_filter(points, 2.2) + 100
    frame = counted(light * np.tile([[3.5, 2], [2, 1]], (131, 131))[:261, :261]) - 100
    fits.writeto("in.fits", frame.astype(np.float32), fits.Header({"BAYERPAT": "RGGB"}))
    report = deblur("in.fits", "-o", "out.fits", *blur)
    result = fits.getdata("out.fits")
    for site in (np.s_[::2, ::2], np.s_[1::2, 1::2], np.s_[::2, 1::2]):
        assert result[site].mean() == pytest.approx(frame[site].mean(), rel=0.005)
    assert np.median(cuts(result, places).max((1, 2)) / cuts(frame, places).max((1, 2))) > 2
    assert report["input_fwhm"] == pytest.approx(2.355 * 2.2, rel=0.15)


def test_the_channels_of_a_hyperstack_have_their_own_blur():
    pairs = [photograph(scene(150, 150), gaussian(s, 12).kernel, 0.003) for s in (1.3, 2.6)]
    planes = np.array([observed for observed, _ in pairs], np.float32)
    tifffile.imwrite("in.tif", planes, imagej=True, metadata={"axes": "CYX"})
    options = ("--method", "tikhonov", "--estimate", "gaussian")
    report = deblur("in.tif", "-o", "out.tif", *options)
    widths = [np.mean(blur["sigma"]) for blur in report["channel_blurs"]]
    assert widths == pytest.approx([1.3, 2.6], rel=0.15)
    alone = trestore.deblur(planes[0], method="tikhonov", estimate="gaussian").image
    assert psnr(tifffile.imread("out.tif")[0], pairs[0][1]) > psnr(alone, pairs[0][1]) - 0.05


def test_each_channel_and_time_is_a_volume_with_the_files_optics():
    objectives = [Objective(1.2, wavelength, 1.33) for wavelength in (450, 680)]
    kernels = [microscope("confocal", o, (250, 100), (12, 32, 32)) for o in objectives]
    cases = np.array([[specimen(k, (12, 32, 32), seed=t) for k in kernels] for t in (0, 1)])
    observed, truth = np.moveaxis(cases, 2, 0)  # T C Z Y X
    metadata = {"axes": "TZCYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.25}
    metadata["Channel"] = {"EmissionWavelength": [450, 680]}
    tifffile.imwrite("in.ome.tif", observed.swapaxes(1, 2).astype("f4"), metadata=metadata)
    options = ("in.ome.tif", "-o", "out.ome.tif", "--optics", "confocal", "--na", 1.2)
    assert "give --immersion" in call("deblur", *options).stderr
    report = deblur(*options, "--immersion", 1.33)
    assert [blur["wavelength"] for blur in report["channel_blurs"]] == [450, 680]
    result = tifffile.imread("out.ome.tif").swapaxes(1, 2)
    assert min(gained(result[i], observed[i], truth[i]) for i in np.ndindex(2, 2)) > 4


def test_a_stack_is_a_volume_only_if_the_blur_has_depth():
    observed, truth = specimen(gaussian(WIDTHS).kernel)
    for name, array in (("in", observed), ("truth", truth), ("psf", gaussian(WIDTHS).kernel)):
        np.save(name, array)
    assert len(deblur("in.npy", *FAST)["steps"]) == len(observed)
    report = deblur(
        "in.npy", "--psf", "psf.npy", "--reference", "truth.npy", "--report", "page.html"
    )
    assert len(report["steps"]) == 1 and report["psnr"] > report["input_psnr"] + 5
    assert pictures_in("page.html")[0].shape == (40 + 3 + 14, 44)


def test_compare_takes_the_methods_that_suit_a_volume():
    observed, truth = specimen(gaussian(WIDTHS).kernel, (8, 16, 16))
    np.save("in.npy", observed)
    np.save("truth.npy", truth)
    done = call("compare", "in.npy", "--sigma", "1.5,1.2,1.2", "--reference", "truth.npy", "--json")
    assert done.status == 0, done.stderr
    methods = {report["method"] for report in done.reports}
    assert {"photon", "tikhonov", "tAT"} <= methods and "patch" not in methods


def test_a_volume_in_blocks_is_as_good_as_whole():
    observed, truth = specimen(gaussian(WIDTHS).kernel, (12, 150, 150))
    whole, cut = (
        trestore.deblur(observed, sigma=WIDTHS, max_memory=memory, threads=1).image
        for memory in (None, 320_000_000)
    )
    assert not np.array_equal(whole, cut)
    assert gained(cut, observed, truth) > gained(whole, observed, truth) - 0.3


def test_a_blank_page_among_others_is_kept_and_counted():
    stack = np.array([scene(40, 44), np.full((40, 44), np.nan)])
    np.save("in.npy", stack)
    assert deblur("in.npy", "-o", "out.npy", *FAST)["left_out"] == 40 * 44
    assert np.array_equal(np.isnan(np.load("out.npy")), np.isnan(stack))


def test_a_narrow_stack_of_a_kernel_is_not_a_colour_picture():
    np.save("in.npy", specimen(gaussian(WIDTHS).kernel, (8, 16, 16))[0])
    np.save("psf.npy", gaussian((1, 0.4, 0.4)).kernel[1:-1, 1:-1, 1:-1])
    assert deblur("in.npy", "--psf", "psf.npy")["blur"]["shape"] == [7, 3, 3]


def test_missing_and_masked_pixels_are_stored_as_they_were():
    observed = photograph(scene(80, 90), gaussian(1.2).kernel, 0.003)[0].astype(np.float32)
    observed[:20, :20] = -9999
    tifffile.imwrite("in.tif", observed, extratags=[(42113, "s", 0, "-9999")])
    keep = np.ones(observed.shape, bool)
    keep[40:50] = False
    Image.fromarray(keep).save("mask.png")
    report = deblur("in.tif", "-o", "out.tif", "--mask", "mask.png", *FAST)
    result, hidden = tifffile.imread("out.tif"), ~keep | (observed < 0)
    assert report["left_out"] == hidden.sum()
    assert np.array_equal(result[hidden], observed[hidden])
    assert 0 < np.abs(result - observed).max() < 0.5
    Image.fromarray(keep[1:]).save("mask.png")
    assert "same size" in call("deblur", "in.tif", "--mask", "mask.png", *FAST).stderr
