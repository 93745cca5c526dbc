"""Orientation, profiles, EXIF and resolution."""

import numpy as np
import pytest
import tifffile
from pictures import call, noise, pass_through, shown
from PIL import Image, ImageCms, ImageOps, PngImagePlugin
from scipy import ndimage
from support import psnr, scene

SUFFIXES = [".jpg", ".png", ".tif", ".webp"]


def _exif(entries):
    exif = Image.Exif()
    exif.update(entries)
    return exif.tobytes()


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_displayed_the_same_way_up(tmp_path, suffix, orientation):
    source = tmp_path / f"in{suffix}"
    Image.fromarray(noise((9, 14, 3))).save(source, exif=_exif({274: orientation}))
    report = pass_through(source, tmp_path / "folder")
    assert np.array_equal(shown(report["output"]), shown(source))


def test_the_kernel_is_as_displayed(tmp_path):
    sharp = 255 * scene(48, 64)
    blurred = np.uint8(np.rint(ndimage.uniform_filter1d(sharp, 7, axis=1)))
    stored = Image.fromarray(np.rot90(blurred))
    stored.save(tmp_path / "in.jpg", exif=_exif({274: 6}), quality=100)
    with Image.open(tmp_path / "in.jpg") as image:
        assert ImageOps.exif_transpose(image).size == (64, 48)
    assert call("deblur", tmp_path / "in.jpg", "--motion", "7,0", "--method", "tGKT").status == 0
    result = shown(tmp_path / "in_restored.png")[0][..., 0]
    assert psnr(result, sharp, 255) > psnr(blurred, sharp, 255) + 3


@pytest.mark.parametrize("source", SUFFIXES)
@pytest.mark.parametrize("target", SUFFIXES)
def test_profile_exif_and_resolution_are_carried_over(tmp_path, source, target):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    taken = "2020:01:02 03:04:05"
    exif = _exif({271: "Maker", 34665: {36867: taken}, 34853: {1: "N"}})
    image = Image.fromarray(noise((9, 14, 3)))
    image.save(tmp_path / f"in{source}", icc_profile=profile, exif=exif, dpi=(300, 150))
    report = pass_through(tmp_path / f"in{source}", tmp_path / f"out{target}")
    with Image.open(tmp_path / f"out{target}") as result:
        kept = result.getexif()
        assert result.info["icc_profile"] == profile
        assert (kept[271], kept.get_ifd(34665)[36867], kept.get_ifd(34853)[1]) == (
            "Maker",
            taken,
            "N",
        )
        if ".webp" not in (source, target):
            assert np.allclose(np.array(result.info["dpi"], float), (300, 150), atol=0.02)
            assert report["warnings"] == []


def test_exif_text_keeps_its_bytes_through_tiff(tmp_path):
    owner = "© Zoë".encode()
    Image.fromarray(noise((9, 14))).save(tmp_path / "in.jpg", exif=_exif({33432: owner}))
    pass_through(tmp_path / "in.jpg", tmp_path / "between.tif")
    pass_through(tmp_path / "between.tif", tmp_path / "out.jpg")
    assert owner in (tmp_path / "out.jpg").read_bytes()


def test_what_a_format_cannot_hold_is_named(tmp_path):
    Image.fromarray(noise((9, 14))).save(tmp_path / "in.png", exif=_exif({271: "M"}), dpi=(9, 9))
    (note,) = pass_through(tmp_path / "in.png", tmp_path / "out.pgm")["warnings"]
    assert "EXIF" in note and "resolution" in note


def test_xmp_and_resolution_follow_the_rotation(tmp_path):
    settings = {"exif": _exif({274: 8}), "xmp": b'<x tiff:Orientation="8"/>', "dpi": (300, 150)}
    Image.fromarray(noise((9, 14))).save(tmp_path / "in.jpg", **settings)
    pass_through(tmp_path / "in.jpg", tmp_path / "out.jpg")
    with Image.open(tmp_path / "out.jpg") as result:
        assert result.info["xmp"] == b'<x tiff:Orientation="1"/>'
        assert result.info["dpi"] == (150, 300)


def test_png_keeps_gamma_and_text(tmp_path):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", (100000).to_bytes(4))
    chunks.add_text("Title", "Ünïcode ✓")
    Image.fromarray(noise((9, 14))).save(tmp_path / "in.png", pnginfo=chunks)
    pass_through(tmp_path / "in.png", tmp_path / "out.png")
    with Image.open(tmp_path / "out.png") as result:
        assert (result.info["gamma"], result.info["Title"]) == (1.0, "Ünïcode ✓")


@pytest.mark.parametrize("order", "<>")
def test_tiff_keeps_its_calibration(tmp_path, order):
    geo = [(33550, "d", 3, (30.0, 30.0, 0.0), True)]
    settings = {"resolution": ((10**6, 325),) * 2, "resolutionunit": "centimeter"}
    tifffile.imwrite(
        tmp_path / "in.tif", noise((9, 14)), byteorder=order, extratags=geo, **settings
    )
    pass_through(tmp_path / "in.tif", tmp_path / "out.tif")
    with (
        tifffile.TiffFile(tmp_path / "in.tif") as old,
        tifffile.TiffFile(tmp_path / "out.tif") as new,
    ):
        for code in (282, 283, 296, 33550):
            assert new.pages[0].tags[code].value == old.pages[0].tags[code].value


@pytest.mark.parametrize("target", ["out.png", "out.tif"])
def test_damaged_exif_does_not_stop_the_picture(tmp_path, target):
    Image.fromarray(noise((9, 14))).save(tmp_path / "in.png", exif=b"Exif\0\0II*\0\xff\xff")
    pass_through(tmp_path / "in.png", tmp_path / target)
    with Image.open(tmp_path / target) as result:
        assert np.array_equal(np.asarray(result), noise((9, 14)))
