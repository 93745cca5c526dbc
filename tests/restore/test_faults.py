"""Pixels that are not the scene: they stay as they are, and the rest is restored as ever."""

import io
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage.data import astronaut, camera
from support import photograph, psnr, scene

import trestore
from trestore.operators import kernels
from trestore.restore.encoding import Encoding
from trestore.restore.solve import cut
from trestore.solvers.methods import METHODS

GAUSSIAN = kernels.gaussian(2).kernel
BLURRED, TRUTH = photograph(camera()[60:332, 150:422] / 255, GAUSSIAN, 0.004)
Y, X = np.indices(BLURRED.shape)
WAYS = {
    "auto": {"sigma": 2},
    "tikhonov": {"sigma": 2, "method": "tikhonov"},
    "tAT": {"sigma": 2, "method": "tAT"},
    "blind": {},
}


def lettering(text="12:47:05"):
    sheet = Image.new("L", BLURRED.shape[::-1])
    ImageDraw.Draw(sheet).text((20, 215), text, 255, ImageFont.load_default(22))
    return np.asarray(sheet) / 255


def hot(count=12):
    marks = np.zeros(BLURRED.size, bool)
    marks[np.random.default_rng(3).choice(marks.size, count, replace=False)] = True
    return marks.reshape(BLURRED.shape)


# name: where the fault is, and what is recorded there
FAULTS = {
    "wedge of NaN": (X + 2 * Y < 150, np.nan),
    "one NaN": ((Y == 100) & (X == 120), np.nan),
    "hot pixels": (hot(), 1.5),
    "bad row": (Y == 140, 1.0),
    "dim row": (Y == 60, BLURRED - 0.04),
    "dead column": (X == 200, 0.0),
    "slanted zeros": ((X + 5 * Y < 200) | (5 * X - Y > 1100), 0.0),
    "round cut-out": (np.hypot(Y - 128, X - 128) > 120, 0.0),
    "letterbox": (np.abs(Y - 128) > 100, 16 / 255),
    "clock": (lettering() > 0, BLURRED + lettering() * (1 - BLURRED)),
    "boxed clock": ((np.abs(Y - 229) < 15) & (np.abs(X - 65) < 52), lettering()),
}


@cache
def clean(way):
    return trestore.deblur(BLURRED, **WAYS[way]).image


SEARCHED = "wedge of NaN", "letterbox", "hot pixels", "clock"  # a search takes seconds


@pytest.mark.parametrize(
    ("name", "way"),
    [(n, w) for n in FAULTS for w in WAYS if w in ("auto", "tikhonov") or n in SEARCHED],
)
def test_the_rest_is_within_a_decibel_and_the_fault_stays(name, way):
    fault, value = FAULTS[name]
    recorded = np.where(fault, value, BLURRED)
    result = trestore.deblur(recorded, **WAYS[way])
    restored, expected, truth = (x[~fault] for x in (result.image, clean(way), TRUTH))
    slack = 1 + (way == "blind" and "clock" in name)  # beside print, the network is preferred
    assert psnr(restored, truth) > psnr(expected, truth) - slack > psnr(BLURRED[~fault], truth)
    plain = fault & ~(np.abs(recorded - BLURRED) < 0.15)
    np.testing.assert_array_equal(result.image[plain], recorded[plain])
    assert plain.sum() <= result.left_out < 2 * fault.sum() + 20


@pytest.mark.parametrize("shade", [0.96, 1.0])
def test_a_page_round_a_defocused_picture_stays_with_its_text(shade):
    inside = (np.abs(Y - 110) < 90) & (np.abs(X - 128) < 105)
    blurred, truth = photograph(camera()[60:332, 150:422] / 255, kernels.disk(4).kernel, 0.004)
    blurred, truth = blurred[:256, :256], truth[:256, :256]
    page = np.where(inside, blurred.clip(0, 0.9), shade * (1 - lettering()))
    restored = trestore.deblur(page, disk=4).image
    np.testing.assert_array_equal(restored[~inside], page[~inside])
    assert psnr(restored[inside], truth[inside]) > psnr(blurred[inside], truth[inside]) + 3


def test_a_clock_survives_compression():
    fault, value = FAULTS["clock"]
    results = []
    for picture in (BLURRED, np.where(fault, value, BLURRED)):
        file = io.BytesIO()
        Image.fromarray(np.uint8(255 * picture.clip(0, 1))).save(file, "JPEG", quality=92)
        results.append(trestore.deblur(np.asarray(Image.open(file)), sigma=2).image / 255)
    expected, restored = (psnr(x[~fault], TRUTH[~fault]) for x in results)
    assert restored > expected - 1
    assert psnr(results[1][fault], value[fault]) > 30


@pytest.mark.parametrize("name", METHODS)
def test_every_method_leaves_out_a_mask(name):
    b, truth = BLURRED[:96, :128], TRUTH[:96, :128]
    valid = ~hot(300)[:96, :128] & (np.hypot(Y - 60, X - 30)[:96, :128] > 12)
    whole, holed = (trestore.deblur(b, sigma=2, method=name, mask=m).image for m in (None, valid))
    assert psnr(holed[valid], truth[valid]) > psnr(whole[valid], truth[valid]) - 1
    assert np.array_equal(holed[~valid], b[~valid])


def test_tiles_leave_out_faults(monkeypatch):
    fault = np.tile(FAULTS["wedge of NaN"][0] | hot(), (1, 3))
    b, truth = photograph(np.tile(camera()[60:332, 150:422] / 255, (1, 3)), GAUSSIAN, 0.004)
    b, truth = b[:, :768], truth[:, :768]
    recorded = np.where(fault, np.where(np.tile(hot(), (1, 3)), 1.5, np.nan), b)
    monkeypatch.setattr(cut, "_WHOLE", 0)
    monkeypatch.setattr(cut, "_SIDE", 0)
    whole, holed = (trestore.deblur(x, **WAYS["tikhonov"]) for x in (b, recorded))
    assert psnr(holed.image[~fault], truth[~fault]) > psnr(whole.image[~fault], truth[~fault]) - 1
    assert holed.left_out == pytest.approx(fault.sum(), abs=20)


@cache
def under_lamps(ceiling, dtype, way):
    """The PSNR of a result, and of its input."""
    lit = 0.7 * camera()[60:252, 150:342] / 255
    for y, x in [(40, 50), (90, 120), (140, 40), (150, 150)]:
        lit[y : y + 3, x : x + 3] = 15
    b, truth = (x.clip(0, 1) for x in photograph(lit, GAUSSIAN, 0.003))
    values = b * ceiling if dtype == "f4" else np.rint(b * ceiling)
    image = trestore.deblur(values.astype(dtype), **WAYS[way]).image
    return psnr(image.clip(0, ceiling) / ceiling, truth), psnr(b, truth)


CEILINGS = (4095, "u2"), (235, "u1"), (65520, "u2"), (1, "f4")


@pytest.mark.parametrize(
    "ceiling, dtype, way",
    [(*top, way) for way in ("auto", "tikhonov") for top in CEILINGS]
    + [(*top, "blind") for top in CEILINGS[:2]],
)
def test_lamps_may_clip_at_any_level(ceiling, dtype, way):
    expected, before = under_lamps(65535, "u2", way)
    assert under_lamps(ceiling, dtype, way)[0] > expected - 1 > before


def test_a_ceiling_found_in_a_dull_sample_does_not_hold_for_a_brighter_frame():
    dull = np.minimum(np.arange(200, dtype="u1").repeat(50), 180).reshape(100, 100, 1)
    encoding = Encoding.of(dull.dtype, rgb=False).seen_in([dull])
    assert encoding.clipped(dull)[dull == 180].all()
    assert encoding.clipped(dull + np.uint8(40)) is None
    assert encoding.clipped(np.array([190, 230, 255], "u1")).tolist() == [False, False, True]


def test_the_bad_row_of_a_real_frame_is_left_out(shared_data):
    from astropy.io import fits

    frame = fits.getdata(shared_data / "science" / "M51.fits")
    kept = trestore.deblur(frame, sigma=1.2, method="tikhonov").image == frame
    assert kept.all(axis=1).sum() == 1 and kept.mean() < 0.01


def test_noise_under_a_blown_sky_is_no_fault():
    lit = camera()[100:372, 100:372] / 255
    lit[:220] = 3
    b, _ = photograph(lit, GAUSSIAN, 0.015)
    pixels = np.uint8(255 * b.clip(0, 1))
    assert trestore.deblur(pixels, **WAYS["tikhonov"]).left_out == 0


def test_one_bright_pixel_on_black_stays():
    dot = np.zeros((64, 64), np.uint8)
    dot[30, 33] = 200
    result = trestore.deblur(dot, sigma=1)
    assert np.abs(result.image - dot).max() < 0.5 and result.left_out == 1


@pytest.mark.parametrize("kernel", [kernels.disk(5).kernel, kernels.motion(13, 30).kernel])
def test_what_the_blur_made_of_a_point_of_light_is_no_fault(kernel):
    lit = 0.3 * scene(150, 150)
    lit[[40, 100, 70], [50, 60, 110]] = 0.6 / kernel.max()
    b, _ = photograph(lit, kernel, 0.002)
    assert trestore.deblur(b, psf=kernel, method="tikhonov").left_out == 0


@pytest.mark.parametrize("picture", [astronaut(), camera()])
def test_a_sharp_photograph_has_no_faults(picture):
    assert trestore.deblur(picture, sigma=1, method="tikhonov").left_out == 0


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    shape=st.tuples(st.integers(9, 48), st.integers(9, 48), st.sampled_from([1, 3])),
    share=st.sampled_from([0.01, 0.2, 0.6, 0.95]),
    grain=st.sampled_from([0, 2, 8]),
    name=st.sampled_from(list(METHODS)),
    boundary=st.sampled_from(["open", "open", "reflect", "periodic", "zero"]),
    seed=st.integers(0, 99),
)
def test_what_lies_under_a_mask_never_matters(shape, share, grain, name, boundary, seed):
    rng = np.random.default_rng(seed)
    b = ndimage.gaussian_filter(scene(*shape, seed=seed), (1, 1, 0)) + rng.normal(0, 0.003, shape)
    field = ndimage.gaussian_filter(rng.random(shape[:2]), grain)
    hidden = field < np.quantile(field, share)
    under = np.broadcast_to(hidden[..., None], shape)
    options = {"sigma": 1, "method": name, "boundary": boundary}
    nans = trestore.deblur(np.where(under, np.nan, b), **options)
    wild = np.where(under, rng.normal(0, 1e9, shape), b)
    masked = trestore.deblur(np.ma.MaskedArray(wild, under), **options).image
    told = trestore.deblur(b, mask=~hidden, **options).image
    assert np.array_equal(np.isnan(nans.image), under) and np.isfinite(nans.fit_psnr)
    assert np.array_equal(masked.mask, under) and np.array_equal(masked.data[under], wild[under])
    assert np.array_equal(masked.data[~under], nans.image[~under])
    assert np.array_equal(told[~under], nans.image[~under])


def test_a_mask_does_not_move_the_picture():
    valid = np.random.default_rng(0).random(BLURRED.shape) > 0.3
    image = trestore.deblur(BLURRED, mask=valid, **WAYS["tikhonov"]).image
    shifts = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
    assert max(shifts, key=lambda s: psnr(image[valid], np.roll(TRUTH, s, (0, 1))[valid])) == (0, 0)
    assert psnr(image[valid], TRUTH[valid]) > psnr(clean("tikhonov")[valid], TRUTH[valid]) - 1


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"mask": np.zeros(BLURRED.shape)}, "no pixel is valid"),
        ({"mask": np.ones((3, 3))}, "of its size"),
        ({"paper": True}, "drop --paper"),
    ],
)
def test_hopeless_masks_are_named(options, cause):
    with pytest.raises(trestore.InputError, match=cause):
        trestore.deblur(np.where(hot(), np.nan, BLURRED), sigma=2, **options)
