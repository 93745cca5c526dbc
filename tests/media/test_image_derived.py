"""What describes the pixels is copied, made anew or left out, but never deblurred or stale."""

import io
import struct

import numpy as np
import pytest
import skies
import tifffile
from astropy.io import fits
from pictures import FAST, call, noise, read, rewritten
from PIL import Image
from support import scene

SKY = skies.exposure(skies.stars(100)[0], skies.moffat()).astype("f4")
RNG = np.random.default_rng(0)
FLAGS = np.int32(RNG.random(SKY.shape) < 0.02) << RNG.integers(0, 9, SKY.shape, np.int32)
PICTURE = np.uint16(60000 * scene(64, 96))


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def deblur(name, *options):
    done = call("deblur", name, *FAST, "--json", *options)
    assert done.status == 0, done.stderr
    return done.reports[0]["output"], " ".join(done.reports[0]["warnings"])


def extensions(*units):
    """Whether each came through unchanged, and the warnings."""
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("in.fits")
    output, warnings = deblur("in.fits")
    with fits.open("in.fits") as old, fits.open(output) as new:
        pairs = zip(old[1:], new[1:], strict=True)
        return [np.array_equal(a.data, b.data) for a, b in pairs], warnings


@pytest.mark.parametrize("name", ["WGT", "1-1.E.FLG", "PIXELDQ", "GROUPDQ", "BITMASK"])
def test_flags_and_weights_are_known_by_name(name):
    same, warnings = extensions(fits.ImageHDU(SKY, name="A"), fits.ImageHDU(SKY.T, name=name))
    assert same == [False, True] and name in warnings


@pytest.mark.parametrize(
    "data",
    [
        FLAGS,
        RNG.integers(0, 4, SKY.shape, np.int16),
        np.kron(RNG.random((10, 10)), np.ones((10, 10))),
        1 - np.hypot(*np.mgrid[-50:50, -50:50]) ** 2 / 1e4,
        RNG.uniform(0.5, 1, SKY.shape),
        np.where(FLAGS, 0, 1 + SKY.T / 1e7),
        1 / SKY,
        np.sqrt(SKY + 9),
    ],
    ids=[
        "sparse flags",
        "dense flags",
        "exposure map",
        "flat",
        "scatter",
        "holes",
        "weight",
        "error",
    ],
)
@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_they_are_known_by_their_samples_too(data, kind):
    if kind is fits.CompImageHDU and data.dtype.kind == "f":
        unit = kind(data, name="B", quantize_level=-1e-7 * float(data.max()), quantize_method=1)
    else:
        unit = kind(data, name="B")
    same, warnings = extensions(fits.ImageHDU(SKY, name="A"), unit)
    assert same == [False, True] and "not restored: B" in warnings


def test_flags_may_come_first_and_a_stranger_beside_sci_is_named():
    units = [(FLAGS, "A"), (SKY, "B"), (SKY[:90], "SCI"), (SKY.T[:90], "C"), (SKY[10:], "SCI")]
    same, warnings = extensions(*(fits.ImageHDU(data, name=name) for data, name in units))
    assert same == [True, False, False, False, False] and "pictures too: B, C" in warnings


def test_other_exposures_and_chips_are_restored():
    again = skies.exposure(skies.stars(100)[0], skies.moffat(), seed=1)
    units = {"R": SKY, "G": again, "B": 2 * SKY, "S2": SKY.T}
    assert not any(extensions(*(fits.ImageHDU(x, name=name) for name, x in units.items()))[0])


@pytest.mark.parametrize("pattern", ["GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG", "RRGGRRGGGGBBGGBB"])
def test_a_colour_filter_of_more_than_2_by_2_is_refused(pattern):
    fits.writeto("in.fits", SKY, fits.Header({"BAYERPAT": pattern}))
    done = call("deblur", "in.fits", *FAST)
    assert done.status == 1 and "demosaic it first" in done.stderr


def test_any_2_by_2_filter_is_restored_by_site_and_an_unknown_word_is_named():
    mosaic = np.tile(np.float32([[100, 900], [500, 300]]), (20, 20))
    fits.writeto("in.fits", mosaic, fits.Header({"COLORTYP": "RGBW"}))
    assert fits.getdata(deblur("in.fits")[0]) == pytest.approx(mosaic, abs=0.1)
    fits.writeto("odd.fits", mosaic, fits.Header({"BAYERPAT": "TYPE 3"}))
    assert "'TYPE 3' is not understood" in deblur("odd.fits")[1]


@pytest.mark.parametrize("name", ["x.fits.fz", "x.fit.fz", "x.FITS.FZ", "x.fz"])
def test_a_tile_compressed_file_gives_a_plain_name(tmp_path, name):
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(PICTURE)]).writeto(name)
    assert deblur(name)[0] == "x_restored.fits"
    assert call("deblur", tmp_path, *FAST, "--json").reports[0]["input"].endswith(name)


@pytest.mark.parametrize("options", [(), ("--float",)])
@pytest.mark.parametrize("cards", [{}, {"BSCALE": 0.5, "BZERO": 100}])
def test_a_fits_range_is_made_anew_and_other_statistics_go(cards, options):
    unit = fits.PrimaryHDU(np.int16(PICTURE // 4))
    unit.data[0, 0] = -32768
    unit.header.update(
        DATAMIN=1, DATAMAX=2, DATAMEAN=3, GOODMAX=4, EXPTIME=5, BLANK=-32768, **cards
    )
    unit.writeto("in.fits")
    output, warnings = deblur("in.fits", *options)
    data, header = fits.getdata(output), fits.open(output)[0].header
    assert (header["DATAMIN"], header["DATAMAX"]) == (np.nanmin(data), np.nanmax(data))
    assert "DATAMEAN" not in header and "EXPTIME" in header and "DATAMEAN, GOODMAX" in warnings


def test_a_fits_setting_is_no_statistic():
    cards = {"DATAMODE": 3, "PIXMODE": "BINNED", "AVERAGE": True}
    fits.writeto("in.fits", SKY, fits.Header(cards))
    assert dict(fits.getheader(deblur("in.fits")[0])).items() >= cards.items()


def test_gdals_statistics_and_a_tiffs_range_go():
    kept = '<Item name="SCALE" sample="0" role="scale">2</Item>'
    stale = '<Item name="STATISTICS_MAXIMUM" sample="0">9</Item>'
    tags = [(42112, "s", 0, f"<GDALMetadata>{stale}{kept}{stale}</GDALMetadata>"), (281, "H", 1, 9)]
    tifffile.imwrite("in.tif", PICTURE, extratags=tags)
    output, warnings = deblur("in.tif")
    with tifffile.TiffFile(output) as tiff:
        assert tiff.pages[0].tags[42112].value == f"<GDALMetadata>{kept}</GDALMetadata>"
        assert 281 not in tiff.pages[0].tags
    assert "GDAL's statistics" in warnings and "MaxSampleValue" in warnings


@pytest.mark.parametrize("name, suffix", [("JPEG", ".jpg"), ("TIFF", ".tif")])
def test_thumbnails_in_xmp_and_photoshops_resources_go(name, suffix):
    resources = b"".join(
        b"8BIM" + struct.pack(">H2xI", kind, 6) + body
        for kind, body in ((0x040C, b"OLDPIC"), (0x07D0, b"A PATH"))
    )
    xmp = b"<x><xmp:Thumbnails>OLDPIC</xmp:Thumbnails><dc:title>KEPT</dc:title></x>"
    segment = b"Photoshop 3.0\0" + resources
    extra = b"\xff\xed" + (len(segment) + 2).to_bytes(2) + segment
    settings = {"xmp": xmp, "extra": extra, "tiffinfo": {700: xmp, 34377: resources}}
    Image.fromarray(noise((9, 14, 3))).save(source := io.BytesIO(), name, **settings)
    assert source.getvalue().count(b"OLDPIC") == 2
    content, notes = rewritten(read(source.getvalue()), suffix)
    assert b"OLDPIC" not in content and b"A PATH" in content and b"KEPT" in content
    assert sum("thumbnail" in note for note in notes) == 2


def halved(samples):
    return samples.reshape(len(samples) // 2, 2, -1, 2).mean(axis=(1, 3))


def pages(*each, **settings):
    with tifffile.TiffWriter("in.tif") as writer:
        for samples, kind in each:
            writer.write(samples, subfiletype=kind, metadata=None, **settings)


@pytest.mark.parametrize("options", [(), ("--float",)])
@pytest.mark.parametrize("marked", [1, 0])
def test_overviews_are_rebuilt_from_the_result(marked, options):
    half, other = np.uint16(halved(PICTURE)), np.uint16(halved(PICTURE[::-1]))
    pages((PICTURE, 0), (PICTURE[::-1], 0), (half, marked), (other, marked), tile=(16, 16))
    with tifffile.TiffFile(deblur("in.tif", *options)[0]) as tiff:
        result = [page.asarray() for page in tiff.pages]
        assert [page.subfiletype for page in tiff.pages] == [0, 0, marked, marked]
    for full, small in zip(result[:2], result[2:], strict=True):
        assert small.dtype == full.dtype and small == pytest.approx(halved(full), abs=0.51)


def test_overviews_keep_no_data_out_of_their_means_and_do_not_stop_a_png():
    full = np.where(np.arange(96) < 13, 0, PICTURE)
    pages((full, 0), (full[::2, ::2], 1), (full[::4, ::4], 1), extratags=[(42113, "s", 0, "0")])
    result, half = (tifffile.imread(deblur("in.tif")[0], key=key) for key in (0, 1))
    assert not half[:, :6].any()
    assert half[:, 6] == pytest.approx(result[:, 13].reshape(-1, 2).mean(axis=1), abs=0.51)
    assert "reduced copies" in deblur("in.tif", "-o", "out.png")[1]


def test_a_smaller_page_that_shows_something_else_is_a_page():
    other = np.uint16(60000 * scene(32, 48, seed=5))
    pages((PICTURE, 0), (other, 0))
    assert (
        np.corrcoef(tifffile.imread(deblur("in.tif")[0], key=1).ravel(), other.ravel())[0, 1] > 0.7
    )


@pytest.mark.parametrize(
    "unit, pixel, step", [("um", 0.2, 1000), ("micron", 1, 1000), ("nm", 90, None)]
)
def test_imagej_omits_a_spacing_of_one(unit, pixel, step):
    settings = {"resolution": (1 / pixel,) * 2, "metadata": {"axes": "ZYX", "unit": unit}}
    tifffile.imwrite(source := io.BytesIO(), noise((5, 9, 14)), imagej=True, **settings)
    assert read(source.getvalue()).pages[0].capture.z_step == step
