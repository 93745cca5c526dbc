"""`estimate_blur`, `blur=`, `progress=`, `deblur_file`, `like_input` and Pillow images."""

import hashlib
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from pictures import FAST, blurred_file, call, shown
from PIL import Image
from proposals import BLURS, propose
from support import photograph, psnr, scene

import trestore
from trestore.operators.kernels import disk

GIVEN = {"sigma": 1.2, "method": "tikhonov"}
BOXES = [(0, 0, 48, 48), (30, 16, 50, 48)]


@pytest.fixture(autouse=True)
def photo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(blurred_file("in.png", (64, 80), 3)).save("sharp.png")
    return Image.open("in.png").copy()


def test_a_real_search_is_repeated_exactly_and_not_made_again(monkeypatch):
    blurred = photograph(scene(136, 136), disk(3).kernel, 0.004)[0]
    automatic = trestore.deblur(blurred, estimate="disk")
    found = pickle.loads(pickle.dumps(trestore.estimate_blur(blurred, estimate="disk")))
    assert found.blur == automatic.blur and found.noise_std == automatic.noise_std
    assert found.verdict == "blurred" and found.blur_width == pytest.approx(1.5, abs=0.5)
    assert trestore.estimate_blur(blurred, quick=True).blur_width == found.blur_width
    monkeypatch.delattr("trestore.estimate.blur.find_blur")
    assert np.array_equal(trestore.deblur(blurred, blur=found).image, automatic.image)


@pytest.mark.parametrize(
    ("kind", "region"),
    [(kind, None) for kind in BLURS] + [(kind, BOXES) for kind in ("gated", "varying", "local")],
)
def test_every_kind_of_blur_is_repeated(monkeypatch, photo, kind, region):
    propose(monkeypatch, kind)
    automatic = trestore.deblur(photo, region=region, strength=1.3)
    found = pickle.loads(pickle.dumps(trestore.estimate_blur(photo, region=region)))
    monkeypatch.delattr("trestore.estimate.blur.find_blur")
    again = trestore.deblur(photo, blur=found, strength=1.3)
    assert np.array_equal(again.image, automatic.image) and again.blur == automatic.blur
    assert found.learned == again.learned == (kind in ("learned", "local"))
    of_file = trestore.deblur_file("in.png", blur=found, strength=1.3, region=region)
    assert np.array_equal(of_file.image, automatic.image)


def test_a_varying_blur_is_more_than_its_kernel(monkeypatch, photo):
    propose(monkeypatch, "varying")
    result = trestore.deblur(photo, method="tv")
    assert (
        np.abs(trestore.deblur(photo, psf=result.kernel, method="tv").image - result.image).max()
        > 5
    )
    found = trestore.estimate_blur(photo, method="tv")
    assert np.array_equal(trestore.deblur(photo, blur=found).image, result.image)


def test_options_that_rule_out_the_network_hold_against_an_estimate(monkeypatch, photo):
    propose(monkeypatch, "learned")
    assert not trestore.deblur(photo, blur=trestore.estimate_blur(photo), noise_std=0.01).learned
    propose(monkeypatch, "local")
    with pytest.raises(trestore.OptionError, match="only the network"):
        trestore.deblur(photo, blur=trestore.estimate_blur(photo), method="tv")


def test_misuse_of_an_estimate_is_named(photo):
    found = trestore.estimate_blur(photo, **GIVEN)
    for keywords, words in [
        ({"blur": found, "sigma": 2}, "blur and sigma conflict"),
        ({"blur": found, "region": (0, 0, 20, 20)}, "blur and region conflict"),
        ({"blur": found.blur}, "what estimate_blur gave"),
        ({"blur": replace(found, _found=None)}, "quick"),
        ({"progress": True}, "function"),
    ]:
        with pytest.raises(trestore.OptionError, match=words):
            trestore.deblur(photo, **keywords)
    with pytest.raises(trestore.InputError, match="larger than the image"):
        trestore.deblur(photo.crop((0, 0, 4, 4)), blur=found)
    with pytest.raises(trestore.OptionError, match="would ignore --estimate"):
        trestore.estimate_blur(photo, quick=True, estimate="disk")


def test_progress_only_grows_and_an_exception_in_it_stops_the_work(photo):
    def stop(fraction):
        if fraction:
            raise KeyboardInterrupt

    for work in (trestore.deblur, trestore.estimate_blur, trestore.deblur_file):
        told, source = [], "in.png" if work is trestore.deblur_file else photo
        work(source, **GIVEN, region=[(0, 0, 40, 40), (40, 0, 40, 40)], progress=told.append)
        assert told[0] == 0 and told[-1] == 1 and (np.diff(told) > 0).all()
    assert len(told) > 2
    with pytest.raises(KeyboardInterrupt):
        trestore.deblur_file("in.png", "stopped.png", **GIVEN, progress=stop)
    assert not Path("stopped.png").exists()


@pytest.mark.parametrize("path", ["in.png", Path("in.png")])
def test_a_path_is_sent_to_deblur_file(path):
    with pytest.raises(trestore.InputError, match="deblur_file"):
        trestore.deblur(path)


def test_deblur_file_does_what_the_command_does(photo):
    (exif := Image.Exif())[274] = 6
    photo.save("a.jpg", exif=exif)
    Image.fromarray(np.uint8(255 * scene(80, 64))).save("mask.png")
    words = "--format", "same", "--quality", 80, "--mask", "mask.png", "-o", "theirs/", "--json"
    (report,) = call("deblur", "a.jpg", *FAST, *words).reports
    result = trestore.deblur_file(
        Path("a.jpg"), **GIVEN, format="same", quality=80, mask="mask.png"
    )
    assert result.output == "a_restored.jpg" and result.image.shape == (80, 64, 3)
    assert Path(result.output).read_bytes() == Path(report["output"]).read_bytes()
    assert result.input_sha256 == hashlib.sha256(Path("a.jpg").read_bytes()).hexdigest()
    assert (result.mu, result.version) == (report["mu"], report["version"])


def test_deblur_file_gives_all_pages_and_may_write_nothing():
    stack = np.uint16(60000 * np.moveaxis(scene(40, 48, 2), 2, 0))
    tifffile.imwrite("stack.tif", stack, photometric="minisblack")
    result = trestore.deblur_file("stack.tif", "out/", **GIVEN, reference="stack.tif")
    assert np.array_equal(result.like_input(), tifffile.imread("out/stack_restored.tif"))
    assert result.like_input().dtype == np.uint16 and result.psnr
    assert trestore.deblur_file("in.png", psf=[[1]], skip_unchanged=True).output is None
    assert not Path("in_restored.png").exists()


@pytest.mark.parametrize(
    "arguments, keywords, error, words",
    [
        (["absent.png"], {}, trestore.InputError, "absent.png: cannot read"),
        (["."], {}, trestore.InputError, "folder"),
        ([np.zeros((9, 9))], {}, trestore.InputError, "trestore.deblur"),
        (["in.png", "in.png"], {}, trestore.OptionError, "never replaced"),
        (["in.png", "sharp.png"], {"mask": "sharp.png"}, trestore.OptionError, "never replaced"),
        (["in.png"], {"format": "gif"}, trestore.OptionError, "choose from"),
        (["in.png", "a.jpg"], {"quality": 0.9}, trestore.OptionError, "1 to 100"),
        (["in.png"], {"max_pixels": 100}, trestore.InputError, "limit"),
        (["in.png"], {"jobs": 2}, trestore.OptionError, "unknown keyword"),
    ],
)
def test_deblur_file_raises_what_the_command_reports(arguments, keywords, error, words):
    with pytest.raises(error, match=words):
        trestore.deblur_file(*arguments, **GIVEN, **keywords)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "f2", "f8", "?"])
def test_like_input_rounds_and_clips(dtype):
    dtype, bars = np.dtype(dtype), scene(40, 48) > 0.5
    low, high = (np.iinfo(dtype).min, np.iinfo(dtype).max) if dtype.kind in "iu" else (0, 1)
    result = trestore.deblur(np.where(bars, high, low).astype(dtype), **GIVEN, noise_std=0.05)
    assert result.image.max() > high and result.like_input().dtype == dtype
    expected = result.image if dtype.kind == "f" else np.rint(result.image).clip(low, high)
    assert np.array_equal(pickle.loads(pickle.dumps(result)).like_input(), expected.astype(dtype))


def test_like_input_keeps_what_is_missing():
    picture = np.ma.masked_greater(scene(40, 48).astype(np.float32), 0.85)
    picture[3, 4], picture[5, 6] = np.nan, np.inf
    like = trestore.deblur(picture, **GIVEN).like_input()
    assert np.array_equal(like.mask, picture.mask) and np.isnan(like[3, 4]) and like[5, 6] == np.inf


def _in_mode(photo, mode):
    if mode[0] in "IF":
        deep = np.asarray(photo.convert("L")).astype(int) * 200
        dtype = {"I": "=i4", "F": "=f4", "I;16B": ">u2"}.get(mode, "<u2")
        return Image.frombytes(mode, photo.size, deep.astype(dtype).tobytes())
    if mode[-1] not in "Aa":
        return photo.convert(mode)
    image = photo.convert(mode[:-1])
    image.putalpha(Image.linear_gradient("L").resize(photo.size).point(lambda v: v // 2 + 128))
    return image.convert(mode)


@pytest.mark.parametrize("mode", Image.MODES)
def test_every_pillow_mode(photo, mode):
    image, truth = (_in_mode(own, mode) for own in (photo, Image.open("sharp.png")))
    result = trestore.deblur(image, **GIVEN)
    like = result.like_input()
    assert like.mode == {"1": "L", "P": "RGB", "PA": "RGBA"}.get(mode, mode)
    assert like.size == image.size and result.image.shape == np.shape(like)
    same = trestore.deblur(image, psf=[[1]]).like_input()
    assert same.tobytes() == image.convert(like.mode).tobytes() != like.tobytes()
    if mode[-1] in "AaX":
        assert like.split()[-1].tobytes() == image.split()[-1].tobytes()
    if mode[0] not in "1P":  # which are dithered
        shown_as = {"HSV": "RGB", "LAB": "RGB"}.get(mode, mode)
        after, before, sharp = (
            np.asarray(x.convert(shown_as), float) for x in (like, image, truth)
        )
        assert psnr(after, sharp) > psnr(before, sharp) + 1


@pytest.mark.parametrize("mode", ["P", "RGBA", "LA", "1", "P with a clear colour", "RGB with one"])
def test_a_pillow_image_is_restored_as_its_file_is(photo, mode):
    image = _in_mode(photo, mode.split()[0])
    clear = {"transparency": image.getpixel((9, 9))} if " " in mode else {}
    image.save("a.png", dpi=(300, 300), **clear)
    call("deblur", "a.png", *FAST)
    like = trestore.deblur(Image.open("a.png"), **GIVEN).like_input()
    like.save("b.png")
    assert np.array_equal(shown("b.png")[0], shown("a_restored.png")[0])
    assert like.info["dpi"] == Image.open("a.png").info["dpi"]


def test_references_masks_and_kernels_may_be_pillow_images(photo):
    half = np.zeros((64, 80), bool)
    half[:, 40:] = True
    mask = Image.fromarray(np.uint8(~half), "L").convert("P")
    mask.putpalette([255] * 3 + [0] * 3)  # its indices are the wrong way round
    kernel = Image.fromarray(np.uint8(np.outer([1, 3, 1], [20, 60, 20]))).convert("RGBA")
    truth = Image.open("sharp.png").convert("RGBA")
    result = trestore.deblur(photo, psf=kernel, mask=mask, reference=truth, method="tikhonov")
    assert np.array_equal(result.image[~half], np.asarray(photo)[~half])
    assert result.kernel[1, 1] == pytest.approx(9 / 25) and result.psnr > result.input_psnr
