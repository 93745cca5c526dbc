"""`--amount`: the share of the change that is kept."""

import numpy as np
import pytest
from pictures import blurred_file, call, shown
from PIL import Image
from proposals import propose
from scipy import ndimage
from support import psnr, scene

import trestore


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(*options):
    done = call("deblur", "in.png", *options, "--json")
    assert done.status == 0, done.stderr
    return shown("in_restored.png")[0][..., :3], done.reports[0]


@pytest.mark.parametrize(
    "line", ["--sigma 1.2 --method tAT", "--sigma 1.2 --method tv --region 8,8,30,24", ""]
)
def test_a_file_lies_between_the_input_and_the_full_result(monkeypatch, line):
    propose(monkeypatch, "learned")
    Image.fromarray(truth := blurred_file("in.png", channels=3)).save("truth.png")
    options, before = [*line.split(), "--reference", "truth.png"], shown("in.png")[0][..., :3]
    (full, _), (none, _), (part, report) = (written(*options, "--amount", x) for x in (1, 0, 0.3))
    assert np.array_equal(none, before) and np.abs(full - before).max() > 10
    assert np.abs(part - (before + 0.3 * (full - before))).max() <= 0.65
    assert report["psnr"] == pytest.approx(psnr(part, truth, 255), abs=0.05)


def test_what_overshoots_white_is_lessened_too():
    bars = np.kron(np.random.default_rng(0).integers(2, size=(12, 12)), np.full((4, 4), 255.0))
    photo = np.uint8(ndimage.gaussian_filter(bars, 1.2))
    full, half = (trestore.deblur(photo, sigma=1.2, method="tikhonov", amount=x) for x in (1, 0.5))
    assert full.image.max() > 270
    assert half.image == pytest.approx((photo + full.image.clip(0, 255)) / 2, abs=1e-3)


def test_floats_are_not_clipped_and_what_is_missing_stays():
    data = ndimage.gaussian_filter(scene(40, 48), 1.2) * 900 - 400
    data[3, 4], data[20, 9] = np.nan, np.inf
    full, half = (trestore.deblur(data, sigma=1.2, method="tikhonov", amount=x) for x in (1, 0.5))
    np.testing.assert_allclose(half.image, (data + full.image) / 2, atol=1e-3)


@pytest.mark.parametrize("amount", [-0.1, 1.1, "nan"])
def test_it_is_from_0_to_1(amount):
    done = call("deblur", "in.png", "--amount", amount)
    assert done.status == 2 and "from 0 to 1" in done.stderr
