"""With a one-pixel kernel, what comes out looks and measures like what went in."""

import sys

import numpy as np
import pillow_heif
import pytest
import tifffile
from astropy.io import fits
from pictures import call, noise, pass_through, read_png, shown, write_png
from PIL import Image


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_sixteen_bit_png_stays_sixteen_bits(tmp_path, channels):
    samples = noise((9, 11, channels), np.uint16)
    samples[0, :2] = [[1000], [1001]]
    write_png(tmp_path / "in.png", samples)
    assert pass_through(tmp_path / "in.png", tmp_path / "out.png")["warnings"] == []
    result, bits = read_png(tmp_path / "out.png")
    assert bits == 16 and np.array_equal(result, samples)


@pytest.mark.parametrize("suffix", [".bmp", ".webp", ".gif", ".jpg"])
def test_sixteen_bits_are_scaled_into_eight_with_a_note(tmp_path, suffix):
    write_png(tmp_path / "in.png", np.tile(np.uint16([300, 30000]).repeat(8), (8, 1))[..., None])
    report = pass_through(tmp_path / "in.png", tmp_path / f"out{suffix}")
    assert shown(tmp_path / f"out{suffix}")[0][4, [3, 12], 0].tolist() == [1, 117]
    assert any("scaled" in note for note in report["warnings"])


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "i8", "f4", "f8"])
@pytest.mark.parametrize(
    "suffix, write, read",
    [
        (".tif", tifffile.imwrite, tifffile.imread),
        (".npy", np.save, np.load),
        (".fits", fits.writeto, fits.getdata),
    ],
)
def test_measurements_keep_type_and_scale(tmp_path, suffix, write, read, dtype):
    values = noise((9, 11), dtype) // 4096 if dtype == "i8" else noise((9, 11), dtype)
    write(tmp_path / f"in{suffix}", values)
    pass_through(tmp_path / f"in{suffix}", tmp_path / f"out{suffix}")
    result = read(tmp_path / f"out{suffix}")
    assert result.dtype.name == values.dtype.name and np.array_equal(result, values)


@pytest.mark.parametrize("top, scale", [(1.0, 65535), (4000.0, 65535 / 4000)])
def test_floats_are_scaled_into_png_with_a_note(tmp_path, top, scale):
    values = np.linspace(0, top, 99).reshape(9, 11)
    np.save(tmp_path / "in.npy", values)
    report = pass_through(tmp_path / "in.npy", tmp_path / "out.png")
    assert np.abs(read_png(tmp_path / "out.png")[0][..., 0] - values * scale).max() < 0.51
    assert f"0 to {top:g}" in report["warnings"][0]


@pytest.mark.parametrize("shape", [(7,), (7, 9, 1), (7, 9, 2), (7, 9, 4), (3, 7, 9), (2, 7, 9, 3)])
def test_arrays_keep_their_shape_and_byte_order(tmp_path, shape):
    values = np.asfortranarray(noise(shape, "f4").astype(">f4"))
    np.save(tmp_path / "in.npy", values)
    pass_through(tmp_path / "in.npy", tmp_path / "out.npy")
    result = np.load(tmp_path / "out.npy")
    assert result.dtype == values.dtype and np.array_equal(result, values)


@pytest.mark.parametrize("target", ["out.tif", "out.png"])
@pytest.mark.parametrize(
    "layout",
    [
        {"compression": "lzw", "predictor": True},
        {"compression": "packbits"},
        {"compression": "zlib", "tile": (16, 16)},
        {"planarconfig": "separate"},
        {"byteorder": ">"},
        {"bigtiff": True},
    ],
    ids=str,
)
def test_tiff_layouts(tmp_path, layout, target):
    pixels = noise((20, 35, 3), np.uint16)
    data = np.moveaxis(pixels, 2, 0) if "planarconfig" in layout else pixels
    tifffile.imwrite(tmp_path / "in.tif", data, photometric="rgb", **layout)
    pass_through(tmp_path / "in.tif", tmp_path / target)
    if target == "out.png":
        assert np.array_equal(read_png(tmp_path / target)[0], pixels)
        return
    with tifffile.TiffFile(tmp_path / "in.tif") as old, tifffile.TiffFile(tmp_path / target) as new:
        assert np.array_equal(new.asarray(), data)
        assert new.pages[0].compression == old.pages[0].compression


@pytest.mark.parametrize("target", ["out.tif", "out.png"])
def test_min_is_white_is_kept_as_displayed(tmp_path, target):
    stored = noise((9, 11))
    tifffile.imwrite(tmp_path / "in.tif", stored, photometric="miniswhite")
    pass_through(tmp_path / "in.tif", tmp_path / target)
    assert np.array_equal(shown(tmp_path / target)[0][..., 0], 255 - stored)


@pytest.mark.parametrize("target", ["same", "out.png"])
@pytest.mark.parametrize(
    "mode, name, settings",
    [
        *[(mode, "in.tif", {}) for mode in ("CMYK", "LAB", "P", "1", "LA", "RGBA")],
        ("YCbCr", "in.tif", {"compression": "tiff_lzw"}),
        ("RGB", "in.tif", {"compression": "jpeg"}),
        ("1", "in.tif", {"compression": "group4"}),
        *[(mode, "in.png", {}) for mode in ("P", "1", "LA", "RGBA")],
        ("P", "in.png", {"transparency": bytes(range(0, 250, 2))}),
        ("L", "in.png", {"transparency": 100}),
        ("P", "in.gif", {"transparency": 100}),
        *[(mode, "in.bmp", {}) for mode in ("1", "L", "P", "RGB")],
        *[(mode, "in.jpg", {}) for mode in ("L", "RGB", "CMYK")],
        ("RGBA", "in.webp", {"lossless": True}),
        ("RGBA", "in.webp", {}),
        ("1", "in.pbm", {}),
        ("L", "in.pgm", {}),
        ("RGB", "in.ppm", {}),
    ],
)
def test_colour_models_look_the_same(tmp_path, mode, name, settings, target):
    image = Image.fromarray(noise((30, 41, 4)))
    image = image.convert(mode) if "A" in mode[-1] else image.convert("RGB").convert(mode)
    image.save(tmp_path / name, **settings)
    report = pass_through(tmp_path / name, tmp_path / target)
    assert np.abs(shown(report["output"])[0] - shown(tmp_path / name)[0]).max() <= 1


@pytest.mark.parametrize("mode, name", [("CMYK", "out.tif"), ("CMYK", "out.jpg"), ("LAB", "o.tif")])
def test_print_colours_are_not_converted_needlessly(tmp_path, mode, name):
    Image.fromarray(noise((9, 11, 3))).convert(mode).save(tmp_path / "in.tif")
    assert pass_through(tmp_path / "in.tif", tmp_path / name)["warnings"] == []
    with Image.open(tmp_path / name) as result:
        assert result.mode == mode


@pytest.mark.parametrize("name", ["out.png", "out.tif", "out.webp", "out.bmp"])
def test_alpha_is_unchanged_by_real_deblurring(tmp_path, name):
    samples = noise((24, 24, 4))
    write_png(tmp_path / "in.png", samples)
    options = ("--sigma", 1, "--noise-std", 0.01, "--method", "tikhonov")
    assert call("deblur", tmp_path / "in.png", "-o", tmp_path / name, *options).status == 0
    with Image.open(tmp_path / name) as image:
        result = np.asarray(image)
    assert np.array_equal(result[..., 3], samples[..., 3])
    assert not np.array_equal(result[..., :3], samples[..., :3])


def test_alpha_that_cannot_be_kept_is_laid_over_white(tmp_path):
    write_png(tmp_path / "in.png", np.full((8, 8, 4), (0, 100, 200, 51), np.uint8))
    report = pass_through(tmp_path / "in.png", tmp_path / "out.ppm")
    assert shown(tmp_path / "out.ppm")[0][0, 0].tolist() == [204, 224, 244, 255]
    assert "transparency" in report["warnings"][0]


def test_premultiplied_alpha_is_divided_out_for_png(tmp_path):
    samples = np.full((8, 8, 4), (10, 20, 40, 51), np.uint8)
    tifffile.imwrite(tmp_path / "in.tif", samples, extrasamples=["assocalpha"])
    pass_through(tmp_path / "in.tif", tmp_path / "out.png")
    assert read_png(tmp_path / "out.png")[0][0, 0].tolist() == [50, 100, 200, 51]


def test_pnm_keeps_its_maxval_and_all_its_images(tmp_path):
    rasters = [(noise((4, 5, 3), np.uint16, seed) % 1024).astype(">u2") for seed in (0, 1)]
    (tmp_path / "in.ppm").write_bytes(b"".join(b"P6 5 4 1023\n" + r.tobytes() for r in rasters))
    pass_through(tmp_path / "in.ppm", tmp_path / "out.ppm")
    assert (tmp_path / "out.ppm").read_bytes() == (tmp_path / "in.ppm").read_bytes()
    pass_through(tmp_path / "in.ppm", tmp_path / "out.tif")
    assert np.abs(tifffile.imread(tmp_path / "out.tif") / 65535 * 1023 - rasters).max() < 0.01


@pytest.mark.parametrize("suffix, dtype", [(".pfm", "f4"), (".fits", "u1")])
def test_bottom_up_formats_are_read_and_written_as_displayed(tmp_path, suffix, dtype):
    values = noise((9, 11), dtype)
    np.save(tmp_path / "in.npy", values)
    pass_through(tmp_path / "in.npy", tmp_path / f"out{suffix}")
    with Image.open(tmp_path / f"out{suffix}") as image:
        assert np.array_equal(np.asarray(image), values)
    pass_through(tmp_path / f"out{suffix}", tmp_path / "back.npy")
    assert np.array_equal(np.load(tmp_path / "back.npy"), values)


def test_jpeg_is_written_at_high_quality(tmp_path):
    pixels = noise((32, 32, 3))  # subsampled chroma or a usual quality would be off by tens
    write_png(tmp_path / "in.png", pixels)
    pass_through(tmp_path / "in.png", tmp_path / "out.jpg")
    assert np.abs(shown(tmp_path / "out.jpg")[0][..., :3] - pixels).mean() < 3


@pytest.fixture
def heic(tmp_path):
    exif = Image.Exif()
    exif.update({274: 6, 272: "phone"})
    container = pillow_heif.from_pillow(Image.fromarray(noise((64, 96, 3))))
    container.save(tmp_path / "in.heic", exif=exif.tobytes())
    return tmp_path / "in.heic"


def test_heic_becomes_an_upright_png(tmp_path, heic):
    report = pass_through(heic, tmp_path / "folder")
    with Image.open(report["output"]) as image:
        assert (image.format, image.size) == ("PNG", (64, 96))
        assert dict(image.getexif()).items() >= {274: 1, 272: "phone"}.items()
        assert np.array_equal(np.asarray(image), np.asarray(pillow_heif.open_heif(heic)))


def test_the_missing_heic_extra_is_named(heic, monkeypatch):
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    done = call("deblur", heic)
    assert done.status == 1 and "trestore[heic]" in done.stderr
