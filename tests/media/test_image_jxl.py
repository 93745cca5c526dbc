"""JPEG XL's colour spaces, with FFmpeg's libjxl as the oracle, and without it."""

import io
import subprocess

import imagecodecs
import imageio_ffmpeg
import numpy as np
import pytest
from pictures import noise, read, rewritten
from PIL import Image, ImageCms
from support import scene

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.formats.jxl import decoding
from trestore.media.images.picture import Page, Picture
from trestore.media.images.reading import read_picture

RGB = np.uint8(255 * scene(16, 24, 3))
PROFILE = imagecodecs.cms_profile(
    "rgb",
    whitepoint=[0.3127, 0.329, 1],
    primaries=[0.66, 0.32, 1, 0.25, 0.69, 1, 0.14, 0.07, 1],
    transferfunction=np.linspace(0, 1, 3000, dtype="f4") ** 1.7,
)


@pytest.fixture
def ffmpeg(tmp_path):
    """Converts the bytes of a file with one ending to those of a file with another."""
    program = imageio_ffmpeg.get_ffmpeg_exe()
    if b"libjxl" not in subprocess.run([program, "-version"], capture_output=True).stdout:
        pytest.skip("this FFmpeg has no libjxl")

    def convert(content, old, new, *options):
        (tmp_path / f"a{old}").write_bytes(content)
        command = [program, "-y", "-i", f"a{old}", *options, f"b{new}"]
        done = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)
        return (tmp_path / f"b{new}").read_bytes(), done.stderr

    return convert


@pytest.fixture
def without_libjxl(monkeypatch):
    """As on Windows and macOS, whose bundled FFmpeg knows no such input."""
    real = decoding.ffmpeg.running

    def running(arguments):
        return real([word.replace("jpegxl", "unknown") for word in arguments])

    monkeypatch.setattr(decoding.ffmpeg, "running", running)


def written(samples, **fields):
    content, notes = rewritten(Picture([Page.of(samples, **fields)]), ".jxl")
    assert not notes and np.array_equal(imagecodecs.jpegxl_decode(content), samples)
    return content


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize(
    "cicp, names",
    [
        ((9, 16), "bt2020/smpte2084"),
        ((12, 13), "smpte432/iec61966-2-1"),
        ((11, 18), "smpte431/arib"),
    ],
)
def test_tags_are_what_libjxl_reads(ffmpeg, dtype, cicp, names):
    content = written(noise((9, 14, 3 + (dtype != "f4"))).astype(dtype), cicp=cicp)
    assert names in ffmpeg(content, ".jxl", ".png")[1]
    assert read(content).pages[0].cicp == cicp


def test_a_gamma_and_other_primaries_are_written_out(ffmpeg):
    content = written(RGB, cicp=(5, 4))
    assert "bt470bg/bt470m" in ffmpeg(content, ".jxl", ".png")[1]
    assert read(content).pages[0].cicp == (5, 4)


@pytest.mark.parametrize("dtype", ["u1", "f4"])
@pytest.mark.parametrize("platform", [b"APPL", b"MSFT", b"SGI ", bytes(4)])
def test_a_profile_is_what_libjxl_reads(ffmpeg, dtype, platform):
    profile = PROFILE[:40] + platform + PROFILE[44:]
    content = written(RGB.astype(dtype), icc=profile)
    assert Image.open(io.BytesIO(ffmpeg(content, ".jxl", ".png")[0])).info["icc_profile"] == profile
    (page,) = read(content).pages
    assert page.icc == profile and page.pixels.dtype == dtype


@pytest.mark.parametrize("icc", [b"nonsense" * 30, imagecodecs.cms_profile("gray", gamma=2.2)])
def test_a_profile_that_does_not_fit_is_named_and_the_file_opens(icc):
    content, notes = rewritten(Picture([Page.of(RGB, icc=icc)]), ".jxl")
    assert np.array_equal(imagecodecs.jpegxl_decode(content), RGB) and "ICC" in notes[0]


@pytest.mark.parametrize("curve", ["iec61966-2-1", "linear"])
def test_floats_keep_their_curve(ffmpeg, curve):
    tags = f"setparams=color_trc={curve}:color_primaries=bt709"
    floats = imagecodecs.jpegxl_encode(np.float32(0.5 + RGB / 512), lossless=True)
    source, _ = ffmpeg(floats, ".jxl", ".jxl", "-vf", tags, "-distance", "0")
    picture = read(source)
    content, notes = rewritten(picture, ".jxl")
    assert picture.pages[0].pixels.dtype == np.float32 and not notes
    assert f"bt709/{curve}" in ffmpeg(content, ".jxl", ".png")[1]


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f2"])
def test_a_still_needs_no_ffmpeg(monkeypatch, dtype, channels):
    monkeypatch.setattr(decoding, "ffmpeg", None)
    samples = Page.of(1 + noise((9, 14, channels)).astype(dtype) // 2).samples()
    cicp = (9, 18) if channels > 2 else None
    (page,) = read(written(samples, cicp=cicp)).pages
    assert np.array_equal(page.samples(), samples) and (page.cicp == cicp or dtype == "f2")


def test_without_libjxl_pixels_are_read_and_what_is_lost_is_named(without_libjxl):
    picture = read(written(RGB, icc=PROFILE))
    assert np.array_equal(picture.pages[0].pixels, RGB) and "profile" in picture.notes[0]
    frames = np.stack([RGB, 0 * RGB, ~RGB, RGB // 2])
    picture = read(imagecodecs.jpegxl_encode(frames, lossless=True))
    assert (
        np.array_equal([p.pixels for p in picture.pages], frames) and "timing" in picture.notes[0]
    )
    Image.fromarray(RGB).save(jpeg := io.BytesIO(), "JPEG", icc_profile=PROFILE)
    picture = read(imagecodecs.jpegxl_encode_jpeg(jpeg.getvalue()))
    assert picture.pages[0].icc == PROFILE and not picture.notes


def test_without_libjxl_a_lossy_picture_with_a_profile_looks_the_same(ffmpeg, without_libjxl):
    smooth = np.uint8(np.dstack([*np.mgrid[80:144, 90:154], np.full((64, 64), 110)]))
    png = rewritten(Picture([Page.of(smooth, icc=PROFILE)]), ".png")[0]
    (page,) = read(ffmpeg(png, ".png", ".jxl", "-distance", "0.3")[0]).pages
    spaces = ImageCms.ImageCmsProfile(io.BytesIO(PROFILE)), ImageCms.createProfile("sRGB")
    expected = np.asarray(ImageCms.profileToProfile(Image.fromarray(smooth), *spaces))
    assert np.abs(255.0 * page.pixels / page.white - expected).mean() < 1.5


def test_the_decoded_size_is_known_from_the_header(monkeypatch):
    content = imagecodecs.jpegxl_encode(np.zeros((300, 300, 4), "u2"), lossless=True, effort=1)
    monkeypatch.setattr(imagecodecs, "jpegxl_decode", None)
    with pytest.raises(InputError, match="--max-memory"):
        read_picture(io.BytesIO(content), Budget(memory=300 * 300 * 8 * 2))
