"""The bare command on pictures that are right as they are, and on cameras' own files."""

import numpy as np
import pytest
from blind import real_gain, real_pairs
from pictures import call
from PIL import Image
from scipy import ndimage

import trestore

Y, X = np.mgrid[:192, :192]
NOISE = np.random.default_rng(0).normal(size=(6, 192, 192))
HEIGHTS = sum(4**n * ndimage.gaussian_filter(x, 2**n / 2) for n, x in enumerate(NOISE))
SLOPES = np.dstack(np.gradient(HEIGHTS)) / np.ptp(np.gradient(HEIGHTS))
DRAWN = {
    "code": np.kron(np.random.default_rng(1).integers(0, 2, (24, 24)), np.ones((8, 8))),
    "chessboard": (Y // 12 + X // 12) % 2,
    "dots": (np.hypot(Y % 14 - 6.5, X % 14 - 6.5) - 3).clip(0, 1),
    "relief": 0.5 + SLOPES[..., 0],
    "normals": 0.5 + np.dstack([SLOPES, 0.5 - np.sum(SLOPES**2, 2)]),
}


@pytest.mark.parametrize("name", DRAWN)
def test_a_drawn_picture_stays_as_it_is(name):
    pixels = np.rint(255 * DRAWN[name].clip(0, 1)).astype(np.uint8)
    assert np.abs(trestore.deblur(pixels).image - pixels).max() < 2


def found(path):
    return trestore.estimate_blur(Image.open(path)).blur


@pytest.mark.parametrize(
    ("name", "kind", "radius"),
    [
        ("cameras/defocus_106", "disk", 10),
        ("cameras/defocus_176", "disk", 18),
        ("photos/text_defocus", "tilt", 9.5),  # a field of disks; this is its mean radius
    ],
)
def test_a_real_defocus_is_a_disk(shared_data, name, kind, radius):
    blur = found(shared_data / f"{name}.jpg")
    assert (blur["kind"], np.mean(blur["radius"])) == (kind, pytest.approx(radius, rel=0.1))


def test_streaked_print_is_a_motion(shared_data):
    assert found(shared_data / "photos" / "text_motion.jpg")["kind"] in ("motion", "shake")


def test_the_streaks_of_lamps_give_the_path_in_a_dark_picture(shared_data):
    assert max(found(shared_data / "wild" / "car2.jpg")["shape"]) > 35


def test_a_slightly_soft_phone_picture_gains(shared_data, tmp_path):
    source, truth = real_pairs(shared_data, "phone")[0]
    (report,) = call("deblur", source, "-o", tmp_path / "out.png", "--json").reports
    assert real_gain(report, truth) > 1


def test_a_camera_s_sharp_file_is_left_alone(shared_data):
    assert found(shared_data / "cameras" / "sharp_DSC05405.jpg")["kind"] == "none"
