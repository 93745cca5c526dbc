"""Stacks and animations: every page is restored, never mistaken for colour or dropped."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from pictures import FAST, call, noise, pass_through, shown
from PIL import Image, ImageSequence
from support import scene

import trestore


@pytest.mark.parametrize(
    "shape, settings",
    [
        ((3, 24, 28), {"photometric": "minisblack"}),
        ((2, 3, 24, 28), {"imagej": True, "metadata": {"axes": "ZCYX", "spacing": 2.5}}),
        ((3, 24, 28), {"imagej": True, "truncate": True, "metadata": {"axes": "TYX"}}),
        ((2, 3, 24, 28), {"ome": True, "photometric": "minisblack", "metadata": {"axes": "TCYX"}}),
    ],
)
def test_each_page_of_a_stack_is_restored_on_its_own(tmp_path, shape, settings):
    pages = np.float32([scene(24, 28, seed=seed) for seed in range(np.prod(shape[:-2]))])
    tifffile.imwrite(tmp_path / "in.tif", pages.reshape(shape), **settings)
    assert call("deblur", tmp_path / "in.tif", *FAST, "--noise-std", 0.01).status == 0
    alone = [trestore.deblur(p, sigma=1.2, method="tikhonov", noise_std=0.01).image for p in pages]
    with (
        tifffile.TiffFile(tmp_path / "in.tif") as old,
        tifffile.TiffFile(tmp_path / "in_restored.tif") as new,
    ):
        assert np.allclose(new.asarray(), np.reshape(alone, shape), atol=1e-5)
        assert new.series[0].axes == old.series[0].axes
        assert new.imagej_metadata == old.imagej_metadata
        assert new.series[0].dataoffset is not None or not new.is_imagej  # ImageJ needs one block


def test_an_imagej_lookup_table_stays_a_lookup_table(tmp_path):
    values, green = noise((9, 11)), np.outer([0, 257, 0], np.arange(256)).astype(np.uint16)
    tifffile.imwrite(tmp_path / "in.tif", values, imagej=True, colormap=green)
    pass_through(tmp_path / "in.tif", tmp_path / "out.tif")
    pass_through(tmp_path / "in.tif", tmp_path / "out.png")
    assert np.array_equal(tifffile.imread(tmp_path / "out.tif"), values)
    for name in ("out.tif", "out.png"):
        assert np.array_equal(shown(tmp_path / name), shown(tmp_path / "in.tif"))


def test_a_page_smaller_than_the_kernel_is_kept(tmp_path):
    thumbnail = noise((3, 4))
    tifffile.imwrite(tmp_path / "in.tif", noise((30, 40)))
    tifffile.imwrite(tmp_path / "in.tif", thumbnail, append=True)
    done = call("deblur", tmp_path / "in.tif", *FAST)
    assert done.status == 0 and "smaller than the kernel" in done.stderr
    assert np.array_equal(tifffile.imread(tmp_path / "in_restored.tif", key=1), thumbnail)


def _timing(path):
    with Image.open(path) as image:
        return [
            (frame.load(), frame.info["duration"])[1] for frame in ImageSequence.Iterator(image)
        ]


@pytest.mark.parametrize("source", [".gif", ".webp", ".png"])
@pytest.mark.parametrize("target", [".gif", ".webp", ".png"])
def test_animations_keep_frames_timing_and_transparency(tmp_path, source, target):
    frames = noise((3, 12, 14, 4)) // 128 * 255
    first, *rest = map(Image.fromarray, frames)
    settings = {"disposal": 2} if source == ".gif" else {"lossless": True}
    path = tmp_path / f"in{source}"
    first.save(path, save_all=True, append_images=rest, duration=[40, 200, 70], loop=3, **settings)
    pass_through(path, tmp_path / f"out{target}")
    assert np.array_equal(shown(tmp_path / f"out{target}"), frames * (frames[..., 3:] > 0))
    assert _timing(tmp_path / f"out{target}") == [40, 200, 70]
    if source == target:
        with Image.open(tmp_path / f"out{target}") as image:
            assert image.info["loop"] == 3


@pytest.mark.parametrize("name", ["out.gif", "out.png"])
def test_equal_frames_are_not_merged(tmp_path, name):
    np.save(tmp_path / "in.npy", np.stack([noise((9, 11))] * 3))
    pass_through(tmp_path / "in.npy", tmp_path / name)
    assert np.array_equal(np.array(shown(tmp_path / name))[..., 0], np.load(tmp_path / "in.npy"))


def test_a_gif_that_builds_up_more_than_256_colours_stays_exact(tmp_path):
    frames = np.zeros((2, 20, 20, 3), np.uint8)
    frames[:, :10], frames[1, 10:] = noise((10, 20, 3)), noise((10, 20, 3), seed=1)
    np.save(tmp_path / "in.npy", frames)
    pass_through(tmp_path / "in.npy", tmp_path / "out.gif")
    assert np.array_equal(np.array(shown(tmp_path / "out.gif"))[..., :3], frames)


def test_a_sixteen_bit_animation_stays_sixteen_bits(tmp_path):
    frames = noise((2, 9, 11, 3), np.uint16)
    (tmp_path / "in.png").write_bytes(imagecodecs.apng_encode(frames))
    pass_through(tmp_path / "in.png", tmp_path / "out.npy")
    assert np.array_equal(np.load(tmp_path / "out.npy"), frames)


def test_a_format_without_pages_is_refused(tmp_path):
    np.save(tmp_path / "in.npy", noise((5, 9, 11)))
    done = call("deblur", tmp_path / "in.npy", "-o", tmp_path / "out.jpg")
    assert done.status == 1 and "5 pages" in done.stderr
    assert not (tmp_path / "out.jpg").exists()


def test_fits_keeps_headers_scaling_tables_and_masks(tmp_path):
    cube = np.array([100 + 50 * scene(24, 28, seed=seed) for seed in range(3)])
    scaled, mask = fits.ImageHDU(cube.copy(), name="SCI"), noise((24, 28))
    scaled.scale("int16", bscale=0.01, bzero=120)
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.5, 2.5])])
    packed = fits.CompImageHDU(np.uint16(cube[0] * 300), name="PACKED")
    units = [fits.PrimaryHDU(), scaled, fits.ImageHDU(mask, name="DQ"), table, packed]
    units[0].header["OBJECT"] = "M 13"
    fits.HDUList(units).writeto(tmp_path / "in.fits", checksum=True)

    pass_through(tmp_path / "in.fits", tmp_path / "same.fits")
    for name in ("SCI", "PACKED"):
        assert np.array_equal(*(fits.getdata(tmp_path / f, name) for f in ("in.fits", "same.fits")))
    assert call("deblur", tmp_path / "in.fits", *FAST, "--noise-std", 1).status == 0
    cube = 120 + 0.01 * np.float64(fits.getdata(tmp_path / "in.fits", do_not_scale_image_data=True))
    wanted = [trestore.deblur(p[::-1], sigma=1.2, method="tikhonov", noise_std=1) for p in cube]
    with fits.open(tmp_path / "in_restored.fits") as result:
        assert result[0].header["OBJECT"] == "M 13" and result["SCI"].header["BITPIX"] == 16
        assert all(result[index].verify_checksum() == 1 for index in range(4))
        assert np.array_equal(result["DQ"].data, mask) and result[3].data["flux"][1] == 2.5
        assert np.allclose(result["SCI"].data, [page.image[::-1] for page in wanted], atol=0.1)
