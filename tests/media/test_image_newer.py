"""AVIF, JPEG XL, camera raw, and DICOM, and the formats that come through imageio."""

import io
import struct
import subprocess
import sys
from dataclasses import replace

import av
import imagecodecs
import imageio.v3
import imageio_ffmpeg
import numpy as np
import pydicom
import pytest
import tifffile
from pictures import FAST, call, noise, pass_through, read, read_png, rewritten, shown, write_png
from PIL import Image, ImageCms
from support import photograph, psnr, scene

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.picture import Page, Picture
from trestore.media.images.reading import read_picture
from trestore.media.images.table import default_suffix
from trestore.operators.kernels import gaussian


def _saved(array, name, **settings):
    buffer = io.BytesIO()
    Image.fromarray(array).save(buffer, name, **settings)
    return buffer.getvalue()


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("bits", [8, 10, 12])
def test_avif_keeps_its_depth_exactly(bits, channels):
    samples = noise((9, 14, channels), np.uint16) >> (16 - bits)
    samples = samples.astype(np.uint8 if bits == 8 else np.uint16)
    source = imagecodecs.avif_encode(samples, 100, bitspersample=bits, speed=10)
    content, notes = rewritten(read(source), ".avif")
    assert np.array_equal(np.atleast_3d(imagecodecs.avif_decode(content)), samples) and not notes


def test_avif_hdr_tags_reach_png_and_come_back():
    samples = noise((9, 14, 3), np.uint16) >> 6
    source = imagecodecs.avif_encode(samples, 100, bitspersample=10, primaries=9, transfer=16)
    assert default_suffix(source, ".avif") == ".png"
    between, _ = rewritten(read(source), ".png")
    assert b"cICP\x09\x10\0\1" in between
    content, notes = rewritten(read(between), ".avif")
    with av.open(io.BytesIO(content)) as container:
        frame = next(container.decode(video=0))
    assert b"nclx\0\x09\0\x10" in content and frame.format.name.endswith("p12le")
    assert np.abs(imagecodecs.avif_decode(content) / 4095 - samples / 1023).max() < 1 / 4095
    assert "12 bits" in notes[0] and "HDR" in rewritten(read(source), ".tif")[1][-1]


@pytest.mark.parametrize("orientation", [2, 6])
def test_avif_and_jpeg_xl_are_turned_upright(tmp_path, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    picture = np.uint8(255 * scene(16, 24, 3))
    Image.fromarray(picture).save(tmp_path / "in.avif", exif=exif)
    Image.fromarray(picture).save(tmp_path / "in.jpg", exif=exif, subsampling=0)
    repacked = imagecodecs.jpegxl_encode_jpeg((tmp_path / "in.jpg").read_bytes())
    assert default_suffix(repacked, ".jxl") == ".png"
    for name, content in (("in.avif", (tmp_path / "in.avif").read_bytes()), ("in.jpg", repacked)):
        (tmp_path / "out.avif").write_bytes(rewritten(read(content), ".avif")[0])
        assert np.abs(shown(tmp_path / "out.avif")[0] - shown(tmp_path / name)[0]).mean() < 3


def test_animations_keep_their_frames():
    frames = np.uint8([255 * scene(16, 16, 3, seed) for seed in range(3)])
    pages = [Page.of(frame, duration=d) for frame, d in zip(frames, (40, 200, 70), strict=True)]
    avif = read(rewritten(Picture(pages), ".avif")[0])
    assert [page.duration for page in avif.pages] == [40, 200, 70]
    assert np.abs(np.array([p.pixels for p in avif.pages], int) - frames).max() <= 3
    jxl = imagecodecs.jpegxl_encode(frames, lossless=True)
    assert np.array_equal([page.pixels for page in read(jxl).pages], frames)
    assert default_suffix(jxl, ".jxl") == ".png"


@pytest.mark.parametrize(
    "dtype, channels", [("u1", 1), ("u1", 4), ("u2", 2), ("u2", 3), ("f4", 3), ("f2", 1)]
)
def test_jpeg_xl_keeps_its_depth_exactly(dtype, channels):
    samples = noise((9, 14, channels), dtype)
    samples = 1 + abs(samples) if samples.dtype.kind == "f" else samples
    source = imagecodecs.jpegxl_encode(samples, lossless=True)
    content, notes = rewritten(read(source), ".jxl")
    result = np.atleast_3d(imagecodecs.jpegxl_decode(content))
    assert result.dtype == dtype and np.array_equal(result, samples) and not notes
    assert default_suffix(content, ".jxl") == ".jxl"


def test_negative_floats_in_jpeg_xl_are_kept_or_named():
    samples = noise((9, 14, 3), np.float32)
    content, notes = rewritten(Picture([Page.of(samples)]), ".jxl")
    assert np.array_equal(imagecodecs.jpegxl_decode(content), samples.clip(0) if notes else samples)


def test_lossy_jpeg_xl_gives_a_png_and_ten_bits_fill_the_scale():
    assert default_suffix(imagecodecs.jpegxl_encode(noise((9, 14, 3)), distance=1), "") == ".png"
    samples = noise((9, 14, 3), np.uint16) >> 6
    (page,) = read(imagecodecs.jpegxl_encode(samples, lossless=True, bitspersample=10)).pages
    assert np.allclose(page.pixels / page.white, samples / 1023, atol=1e-4)


def test_jpeg_xl_has_its_colours_in_the_codestream():
    """Where every reader looks for them: they must survive the loss of all other boxes."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    plain = Page.of(noise((9, 14, 3)))
    for fields in ({"icc": profile}, {"cicp": (9, 16)}, {"cicp": (12, 13)}, {}):
        content, _ = rewritten(Picture([replace(plain, **fields)]), ".jxl")
        (page,) = read(content[content.index(b"jxlc") + 4 :]).pages
        assert (page.icc, page.cicp) == (fields.get("icc"), fields.get("cicp"))
        assert np.array_equal(page.pixels, plain.pixels)


def _dng(linear):
    """An RGGB sensor with sRGB's own primaries, behind a preview."""
    mosaic = linear[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = linear[::2, ::2, 0], linear[1::2, 1::2, 2]
    matrix = (32406, -15372, -4986, -9689, 18758, 415, 557, -2040, 10570)
    camera = [
        (271, "s", 0, "Maker"),
        (272, "s", 0, "Model"),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50721, "2i", 9, [n for value in matrix for n in (value, 10000)]),
        (50728, "2I", 3, (1,) * 6),
    ]
    sensor = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50717, "H", 1, 65535)]
    buffer = io.BytesIO()
    with tifffile.TiffWriter(buffer) as writer:
        writer.write(noise((8, 8, 3)), subfiletype=1, subifds=1, extratags=camera, metadata=None)
        samples = np.uint16(np.rint(65535 * mosaic))
        writer.write(samples, photometric="cfa", extratags=sensor, metadata=None)
    return buffer.getvalue()


def test_raw_is_restored_in_linear_light_and_written_as_16_bit_tiff(tmp_path):
    pytest.importorskip("rawpy")
    blurred, truth = photograph(scene(112, 112, 1).repeat(3, 2) ** 3, gaussian(2).kernel, 0)
    (tmp_path / "in.dng").write_bytes(_dng(blurred))
    (page,) = read(_dng(blurred)).pages
    assert page.capture.linear and psnr(page.pixels / 65535, blurred) > 45
    done = call("deblur", tmp_path, "--sigma", 2, "--method", "tikhonov", "--noise-std", 0.002)
    with tifffile.TiffFile(tmp_path / "in_restored.tif") as tiff:
        result = tiff.asarray()
        assert done.status == 0 and tiff.pages[0].tags[271].value == "Maker"
    coded = result / 65535
    light = np.where(coded < 0.04045, coded / 12.92, ((coded + 0.055) / 1.055) ** 2.4)
    assert result.dtype == np.uint16 and psnr(light, truth) > psnr(blurred, truth) + 2


def test_a_real_raw_file(shared_data):
    pytest.importorskip("rawpy")
    (page,) = read((shared_data / "photos" / "kodak_dc50.kdc").read_bytes()).pages
    assert page.pixels.shape == (512, 768, 3) and b"Kodak" in page.exif


def test_the_raw_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rawpy", None)
    for content in (_dng(np.zeros((32, 32, 3))), b"FUJIFILMCCD-RAW " + bytes(99)):
        with pytest.raises(InputError, match=r"trestore\[raw\]"):
            read(content)


def _psd(rgb):
    head = b"8BPS" + struct.pack(">H6xHIIHH", 1, 3, *rgb.shape[:2], 8, 3)
    return head + bytes(14) + np.moveaxis(rgb, 2, 0).tobytes()


def _dicom(frames, **fields):
    dataset, buffer = pydicom.Dataset(), io.BytesIO()
    dataset.SOPClassUID, dataset.SOPInstanceUID = "1.2.840.10008.5.1.4.1.1.7", "1.2.3"
    dataset.set_pixel_data(frames, "MONOCHROME2", 8 * frames.itemsize)
    dataset.update(fields)
    dataset.save_as(buffer, enforce_file_format=True)
    return buffer.getvalue()


RGB = noise((20, 30, 3))
OTHERS = {
    **{name: _saved(RGB, name) for name in ("JPEG2000", "TGA", "PCX", "SGI", "QOI")},
    "PSD": _psd(RGB),
    "Sun": struct.pack(">8I", 0x59A66A95, 30, 20, 24, 1800, 3, 0, 0) + RGB.tobytes(),
}


@pytest.mark.parametrize("name", OTHERS)
def test_imageio_gets_an_open_file_and_a_named_plugin(monkeypatch, name):
    calls, real = [], imageio.v3.imopen

    def watched(source, mode, plugin):
        calls.append((type(source), plugin))
        return real(source, mode, plugin=plugin)

    monkeypatch.setattr(imageio.v3, "imopen", watched)
    assert np.array_equal(read(OTHERS[name]).pages[0].pixels, RGB)
    assert calls == [(io.BytesIO, "pillow")]


def test_jpeg_2000_keeps_deep_colour_and_a_palette_is_applied(tmp_path):
    samples = noise((20, 30, 3), np.uint16)
    (tmp_path / "in.jp2").write_bytes(imagecodecs.jpeg2k_encode(samples, reversible=True))
    pass_through(tmp_path / "in.jp2", tmp_path / "out")
    assert np.array_equal(read_png(tmp_path / "out" / "in_restored.png")[0], samples)
    indexed = Image.fromarray(RGB).quantize(16)
    indexed.save(tmp_path / "in.tga")
    (page,) = read((tmp_path / "in.tga").read_bytes()).pages
    assert np.array_equal(page.pixels, indexed.convert("RGB"))


def test_dicom_comes_in_its_own_units_without_the_window(tmp_path):
    frames = noise((3, 20, 30), np.int16) // 16
    fields = {"RescaleSlope": 2, "RescaleIntercept": -1024, "WindowCenter": 40, "WindowWidth": 80}
    (tmp_path / "in.dcm").write_bytes(_dicom(frames, **fields))
    report = pass_through(tmp_path / "in.dcm", tmp_path / "out")
    assert np.allclose(tifffile.imread(report["output"]), 2 * frames - 1024, atol=0.01)
    assert "DICOM header" in report["warnings"][-1]


NEWER = {
    "AVIF": imagecodecs.avif_encode(RGB, 100, speed=10),
    "JPEG XL": imagecodecs.jpegxl_encode(RGB, lossless=True),
    "DICOM": _dicom(RGB[..., 0].copy()),
    **OTHERS,
}


@pytest.mark.parametrize("name", [*NEWER, "raw"])
def test_the_pixel_limit_holds_and_half_a_file_is_refused(name):
    content = NEWER.get(name) or pytest.importorskip("rawpy") and _dng(np.ones((32, 32, 3)))
    with pytest.raises(InputError, match="--max-pixels"):
        read_picture(io.BytesIO(content), Budget(max_pixels=599))
    with pytest.raises(InputError, match="truncated"):
        read(content[: 2 * len(content) // 3])


def test_a_folder_of_them_is_restored(tmp_path):
    write_png(tmp_path / "a.png", RGB)
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-i", "a.png"]
    subprocess.run([*command, "b.jxl", "-cpu-used", "8", "c.avif"], cwd=tmp_path, check=True)
    done = call("deblur", tmp_path, *FAST)
    assert done.status == 0 and "skipped" not in done.stderr
    assert [shown(tmp_path / f"{n}_restored.png")[0].shape for n in "abc"] == [(20, 30, 4)] * 3
