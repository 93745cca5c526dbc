"""Missing pixels are found, come back in the same encoding, and never swallow valid ones."""

import io

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from pictures import FAST, blurred_file, call, noise, read, rewritten
from PIL import Image
from support import psnr

from trestore.errors import OptionError

WEDGE = np.tri(9, 12, -3, bool)


def _geotiff(values, text, **settings):
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, values, extratags=[(42113, "s", 0, text, True)], **settings)
    return buffer.getvalue()


def _fits(stored, **cards):
    unit, buffer = fits.PrimaryHDU(stored, do_not_scale_image_data=True), io.BytesIO()
    unit.header.update(cards)
    unit.writeto(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "dtype, text, value",
    [
        ("int16", "-9999", -9999),
        ("uint8", "0", 0),
        ("uint8", "255", 255),
        ("float32", "-9999", -9999),
        ("float32", "0", 0),
        ("float32", "-3.40282e+38", np.finfo("float32").min),
    ],
)
def test_a_no_data_value_stays_and_no_valid_pixel_takes_it(dtype, text, value):
    picture = read(_geotiff(np.where(WEDGE, value, 100).astype(dtype), text))
    (page,) = picture.pages
    assert np.array_equal(page.missing[..., 0], WEDGE)
    for result in (value, 7):
        content, notes = rewritten(picture, ".tif", [np.full_like(page.pixels, result)])
        with tifffile.TiffFile(io.BytesIO(content)) as tiff:
            assert tiff.pages[0].tags[42113].value == text and not notes
            assert np.array_equal(tiff.asarray() == value, WEDGE)
            assert np.allclose(tiff.asarray()[~WEDGE], result, atol=1)


def test_an_internal_mask_is_no_page_and_is_written_back():
    buffer = io.BytesIO()
    with tifffile.TiffWriter(buffer) as writer:
        writer.write(noise((9, 12, 3)), extratags=[(274, "H", 1, 3, True)], metadata=None)
        writer.write(~WEDGE, photometric="mask", subfiletype=4, metadata=None)
    picture = read(buffer.getvalue())
    (page,) = picture.pages
    assert np.array_equal(page.missing, np.dstack([WEDGE[::-1, ::-1]] * 3))
    with tifffile.TiffFile(io.BytesIO(rewritten(picture, ".tif")[0])) as tiff:
        assert len(tiff.pages) == 2 and tiff.pages[1].is_mask
        assert np.array_equal(tiff.pages[1].asarray(), ~WEDGE[::-1, ::-1])


@pytest.mark.parametrize("cards", [{}, {"BZERO": 32768}, {"BSCALE": 0.5, "BZERO": 3}])
def test_fits_blank_stays_blank(cards):
    picture = read(_fits(np.where(WEDGE, -32768, 100).astype("int16"), BLANK=-32768, **cards))
    (page,) = picture.pages
    assert np.array_equal(page.missing[::-1, :, 0], WEDGE)
    lowest = -1e9 if "BSCALE" in cards else np.iinfo(page.pixels.dtype).min
    content, _ = rewritten(picture, ".fits", [np.full_like(page.pixels, lowest)])
    with fits.open(io.BytesIO(content), do_not_scale_image_data=True) as units:
        assert units[0].header["BLANK"] == -32768
        assert np.array_equal(units[0].data, np.where(WEDGE, -32768, -32767))


@pytest.mark.parametrize("target", [".fits", ".tif", ".npy", ".pfm"])
def test_nan_and_infinity_are_read_and_put_back(target):
    values = np.where(WEDGE, np.nan, 5).astype("float32")
    values[0, 0] = np.inf
    picture = read(_fits(values))
    assert np.array_equal(picture.pages[0].missing[::-1, :, 0], ~np.isfinite(values))
    content, _ = rewritten(picture, target, [np.full((9, 12, 1), 5, "float32")])
    assert np.array_equal(read(content).pages[0].pixels[::-1, :, 0], values, equal_nan=True)


@pytest.mark.parametrize("dtype, value", [("int16", -9999), ("uint16", 9), ("float32", -9999)])
@pytest.mark.parametrize("target", [".fits", ".png", ".webp"])
def test_another_format_marks_them_in_its_own_way(dtype, value, target):
    picture = read(_geotiff(np.where(WEDGE, value, 30000).astype(dtype), str(value)))
    (page,) = read(rewritten(picture, target)[0]).pages
    assert np.array_equal(page.missing[..., 0], WEDGE)
    assert page.valid().min() > 100  # the no-data value is no part of the range


def test_a_format_that_cannot_mark_them_says_so():
    picture = read(_fits(np.where(WEDGE, np.nan, 0.5)))
    content, notes = rewritten(picture, ".pgm")
    assert any("missing pixels" in note for note in notes)
    assert np.array_equal(np.asarray(Image.open(io.BytesIO(content)))[::-1] == 0, WEDGE)


def test_an_animation_may_have_holes_in_some_frames_only():
    cube = np.stack([np.full((9, 12), 0.5), np.where(WEDGE, np.nan, 0.5)])
    whole, holed = read(rewritten(read(_fits(cube)), ".png")[0]).pages
    assert whole.missing is None and np.array_equal(holed.missing[::-1, :, 0], WEDGE)


@pytest.mark.parametrize("options", [(), ("--float",)])
def test_the_command_restores_round_a_border_of_no_data(tmp_path, options):
    truth = blurred_file(tmp_path / "whole.tif").astype(float)
    values = tifffile.imread(tmp_path / "whole.tif").astype("int16")
    values[:, :8] = -9999
    (tmp_path / "in.tif").write_bytes(_geotiff(values, "-9999"))
    assert call("deblur", tmp_path / "in.tif", *FAST, *options).status == 0
    result = tifffile.imread(tmp_path / "in_restored.tif")
    assert np.array_equal(result == -9999, values == -9999)
    assert result.dtype == ("float32" if options else "int16")
    assert psnr(result[:, 8:], truth[:, 8:], 255) > psnr(values[:, 8:], truth[:, 8:], 255) + 1


def test_clear_pixels_are_missing_unless_all_are():
    for alpha, count in ((~WEDGE * 255, 3 * WEDGE.sum()), (0 * WEDGE, 0)):
        buffer = io.BytesIO()
        Image.fromarray(np.dstack([noise((9, 12, 3)), np.uint8(alpha)])).save(buffer, "PNG")
        assert np.count_nonzero(read(buffer.getvalue()).pages[0].missing) == count


@pytest.mark.parametrize("source", ["fits", "tiff"])
@pytest.mark.parametrize("target", [".fits", ".tif", ".npy", ".pfm"])
def test_float_output_is_unclipped_in_the_same_units(source, target):
    values = np.where(WEDGE, 0, 100).astype("uint16")
    stored = (values[::-1].astype(int) - 32768).astype("int16")
    content = (
        _fits(stored, BZERO=32768, BLANK=-32768) if source == "fits" else _geotiff(values, "0")
    )
    result = np.linspace(-5.5, 1e5, values.size).reshape(9, 12, 1)
    (page,) = read(rewritten(read(content), target, [result], floating=True)[0]).pages
    assert page.pixels.dtype == np.float32 and np.array_equal(page.missing[..., 0], WEDGE)
    assert np.allclose(page.valid(), result[~WEDGE, 0])


def test_float_output_needs_a_format_that_holds_it():
    with pytest.raises(OptionError, match="PNG cannot hold .*--float.*tif"):
        rewritten(read(_fits(noise((9, 12)))), ".png", floating=True)
