"""`--format`, `--quality` and `--skip-unchanged`."""

import hashlib
import io
import os
from importlib.metadata import version
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from pictures import FAST, blurred_file, call, read
from PIL import Image, ImageCms, JpegImagePlugin
from support import psnr, run

from trestore.jobs.provenance import provenance

NOTHING = ("--psf", "one.npy")
ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.fixture(autouse=True)
def photo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("one.npy", np.ones((1, 1)))
    blurred_file("in.png", (64, 80), 3)
    return Image.open("in.png").copy()


def written(*arguments):
    done = call("deblur", *arguments, *FAST, "--json")
    assert done.status == 0, done.stderr
    return Path(done.reports[0]["output"])


def decoded(path):
    return imagecodecs.imread(path.read_bytes()).reshape(64, 80, -1)[..., :3]


@pytest.mark.parametrize("word", ["png", "JPG", "tif", "webp", "avif", "jxl"])
def test_each_format_is_written_under_its_own_ending(word):
    exact, output = decoded(written("in.png")), written("in.png", "--format", word, "-o", "out/")
    assert output == Path("out", f"in_restored.{word.lower()}")
    name = {"JPG": "jpeg", "tif": "tiff", "jxl": "jpegxl"}.get(word, word)
    assert getattr(imagecodecs, f"{name}_check")(output.read_bytes())
    assert np.abs(decoded(output) - exact.astype(int)).mean() <= 2 * (word == "JPG")


@pytest.mark.parametrize("word", ["jpg", "webp", "avif", "jxl"])
@pytest.mark.parametrize("mode", ["RGB", "L", "RGB with a profile"])
def test_quality_trades_size_for_fidelity(photo, word, mode):
    photo.convert(mode[:3]).save("in.png", icc_profile=ICC if mode[3:] else None)
    exact, figures = decoded(written("in.png")), []
    for quality in (30, 90):
        output = written("in.png", "--format", word, "--quality", quality)
        figures.append((output.stat().st_size, psnr(decoded(output), exact, 255)))
    assert np.less(*figures).all() and 28 < figures[1][1] < 60
    assert bool(read(output.read_bytes()).pages[0].icc) == bool(mode[3:])


@pytest.mark.parametrize(
    "mode, quality, subsampling", [("RGB", 70, 2), ("RGB", 93, 1), ("L", 50, 0), ("CMYK", 85, 0)]
)
def test_a_jpeg_keeps_its_quality_and_subsampling(photo, mode, quality, subsampling):
    photo.convert(mode).save("a.JPEG", "JPEG", quality=quality, subsampling=subsampling)
    assert written("a.JPEG").name == "a_restored.png"
    output = written("a.JPEG", "--format", "same")
    before, after = Image.open("a.JPEG"), Image.open(output)
    assert output.name == "a_restored.JPEG" and after.quantization == before.quantization
    assert JpegImagePlugin.get_sampling(after) == JpegImagePlugin.get_sampling(before)
    assert after.mode == mode and after.tobytes() != before.tobytes()


def test_a_given_quality_overrides_a_jpegs_own_but_not_its_subsampling(photo):
    photo.save("a.jpg", quality=60, subsampling=2)
    photo.save(standard := io.BytesIO(), "JPEG", quality=88)
    after = Image.open(written("a.jpg", "--format", "same", "--quality", 88))
    assert after.quantization == Image.open(standard).quantization
    assert JpegImagePlugin.get_sampling(after) == 2


@pytest.mark.parametrize("lossless, chunk", [(True, b"VP8L"), (False, b"VP8 ")])
def test_same_keeps_a_webp_lossy_or_not(photo, lossless, chunk):
    photo.save("a.webp", lossless=lossless)
    assert written("a.webp", "--format", "same").read_bytes()[12:16] == chunk


def test_same_says_so_where_it_cannot_be(photo):
    photo.save("a.pcx")
    (report,) = call("deblur", "a.pcx", *FAST, "--format", "same", "--json").reports
    assert (
        report["output"] == "a_restored.png" and "PCX cannot be written" in report["warnings"][-1]
    )


def test_an_unchanged_jpeg_is_not_coded_again(photo):
    photo.save("a.jpg", progressive=True)
    assert call("deblur", "a.jpg", *NOTHING, "--format", "same").status == 0
    assert Path("a_restored.jpg").read_bytes() == Path("a.jpg").read_bytes()


@pytest.mark.parametrize(
    "line",
    [
        "in.png --quality 80",
        "in.png --format tif --quality 80",
        "in.png --format same --quality 80",
        "in.png -o out.png --quality 80",
        "in.png -o out.png --format jpg",
        "in.png -o out.jpg --format same",
        "in.png --format jpg --float",
        "in.png --simulate --skip-unchanged",
    ],
)
def test_what_would_be_ignored_is_a_usage_error(line):
    done = call("deblur", *line.split(), *FAST)
    assert done.status == 2 and sorted(os.listdir()) == ["in.png", "one.npy"]


def test_in_a_mixed_batch_quality_goes_where_it_can(photo):
    photo.save("a.jpg")
    done = call("deblur", "a.jpg", "in.png", *FAST, "--format", "same", "--quality", 50, "--json")
    assert [report["output"] for report in done.reports] == ["a_restored.jpg", "in_restored.png"]


def test_a_pipe_takes_a_format_and_is_hashed():
    source = Path("in.png").read_bytes()
    done = run("deblur", "-", *FAST, "--format", "jpg", "--json", input=source, text=False)
    assert Image.open(io.BytesIO(done.stdout)).format == "JPEG"
    assert hashlib.sha256(source).hexdigest().encode() in done.stderr


def test_skip_unchanged_writes_only_what_changed():
    done = call("deblur", "in.png", *NOTHING, "--skip-unchanged", "--json", "--report", "page.html")
    (report,) = done.reports
    assert done.status == 0 and report["output"] is None and report["skipped"]
    assert report["stop"] == "unchanged" and not os.path.exists("in_restored.png")
    assert written("in.png", "--skip-unchanged").exists()
    again = call("deblur", "in.png", *NOTHING, "--skip-unchanged")
    assert "skipped" in again.stdout and "from an earlier run" in again.stderr


def test_a_sharp_picture_is_skipped_by_the_bare_command():
    sharp = Image.open(Path(__file__).parents[2] / "sample_data" / "colour_sharp.png")
    sharp.crop((200, 100, 360, 260)).save("sharp.png")
    (report,) = call("deblur", "sharp.png", "--skip-unchanged", "--json").reports
    assert report["output"] is None and not os.path.exists("sharp_restored.png")


def test_reports_name_the_version_and_the_inputs_bytes():
    expected = version("trestore"), hashlib.sha256(Path("in.png").read_bytes()).hexdigest()
    for words in (["deblur", *FAST], ["compare", *FAST], ["estimate", "--quick"]):
        (report,) = call(*words, "in.png", "--json").reports
        assert (report["version"], report["input_sha256"]) == expected
    call("deblur", "in.png", *FAST, "--report", "page.html")
    assert all(f"<td>{text}</td>" in Path("page.html").read_text("utf-8") for text in expected)


def test_several_inputs_are_hashed_as_if_joined():
    os.mkdir("frames")
    for name, text in {"b": "second", "a": "first", ".hidden": "no"}.items():
        Path("frames", name).write_text(text)
    expected = hashlib.sha256(b"firstsecondthird").hexdigest()
    assert provenance(Path("frames"), b"third")["input_sha256"] == expected
    assert provenance(Path("absent"))["input_sha256"] is None
