import io
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from support import photograph, psnr, scene

import trestore
from trestore.estimate.blur import estimate_blur
from trestore.estimate.proposers.parametric import cells, edges
from trestore.estimate.proposers.parametric.crops import MOST_CROPS, best_crops
from trestore.operators import kernels
from trestore.restore.intake.screening import screen

Y, X = np.mgrid[:128, :128]


@pytest.fixture(scope="module")
def sharp():
    """With the slight softness that every lens leaves."""
    return ndimage.gaussian_filter(scene(300, 340), 0.5)


def shot(sharp, blur, noise=0.004, seed=0):
    return photograph(sharp, blur.kernel, noise, seed)[0]


def found(*planes, kind="auto"):
    return estimate_blur([plane.astype(np.float32) for plane in planes], kind)


def compressed(plane, quality):
    file = io.BytesIO()
    Image.fromarray(np.round(plane.clip(0, 1) * 255).astype(np.uint8)).save(
        file, "jpeg", quality=quality
    )
    return np.asarray(Image.open(file)) / 255


def assert_near(blur, expected, tolerance=None):
    assert blur.kind == expected.kind
    assert blur.estimated
    for name, value in expected.parameters.items():
        if name == "angle":
            assert abs((blur.parameters[name] - value + 90) % 180 - 90) < 1.5
        elif name != "band":
            within = tolerance or (0.1 if name == "sigma" else 0.03)
            assert blur.parameters[name] == pytest.approx(value, rel=within)


BLURS = [
    kernels.gaussian(1.2),
    kernels.gaussian(3.5),
    kernels.gaussian((1.2, 3)),
    kernels.disk(2.6),
    kernels.disk(11),
    kernels.motion(7, 0),
    kernels.motion(15, 28),
    kernels.motion(33, 118),
]


@pytest.mark.parametrize("blur", BLURS, ids=lambda blur: "=".join(blur.flags()))
def test_finds_the_blur_and_its_flags_repeat_it(sharp, blur):
    estimate = found(shot(sharp, blur))
    assert_near(estimate, blur)
    numbers = [float(text) for text in estimate.flags()[1].split(",")]
    build = getattr(kernels, estimate.kind)
    again = build(numbers) if estimate.kind == "gaussian" else build(*numbers)
    np.testing.assert_array_equal(again.kernel, estimate.kernel)


def test_motion_up_and_to_the_right_is_45_degrees(sharp):
    blurred = sum(np.roll(sharp, (-step, step), (0, 1)) for step in range(9))[9:-9, 9:-9] / 9
    assert found(np.round(blurred * 255) / 255, kind="motion").parameters == {
        "length": pytest.approx(9 * np.sqrt(2), abs=0.2),
        "angle": 45,
    }


@pytest.mark.parametrize("blur", [kernels.gaussian(2), kernels.disk(5), kernels.motion(14, 70)])
def test_sees_through_coloured_noise_and_jpeg(sharp, blur):
    clean = shot(sharp, blur, 0)
    grain = ndimage.gaussian_filter(np.random.default_rng(1).normal(0, 0.02, clean.shape), 0.8)
    assert_near(found(compressed(clean + grain, 70)), blur)


@pytest.mark.parametrize("kind", ["auto", "gaussian", "disk", "motion"])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_sharp_picture_has_no_blur(sharp, kind, noise):
    estimate = found(shot(sharp, kernels.no_blur(), noise), kind=kind)
    assert estimate.is_identity
    assert estimate.estimated
    assert "sharp" in estimate.advice


@pytest.mark.parametrize("blur", [kernels.gaussian(2), kernels.disk(4), kernels.motion(12, 160)])
def test_a_named_kind_is_found(sharp, blur):
    assert_near(found(shot(sharp, blur), kind=blur.kind), blur)


def test_a_named_kind_that_does_not_fit_is_declined(sharp):
    estimate = found(shot(sharp, kernels.disk(5)), kind="motion")
    assert estimate.is_identity
    assert "no motion blur fits" in estimate.advice


@pytest.mark.parametrize(
    ("blur", "side"),
    [(kernels.gaussian(3), 60), (kernels.disk(7), 150), (kernels.motion(20, 0), 60)],
)
def test_a_sharp_subject_protects_the_picture(sharp, blur, side):
    picture, truth = photograph(sharp, blur.kernel, 0.004)
    subject = np.s_[90 : 90 + side, 100 : 100 + side]
    picture[subject] = truth[subject]
    estimate = found(picture)
    assert estimate.is_identity
    assert "sharp" in estimate.advice


@pytest.mark.parametrize("angle", [30, 125])
def test_slight_softness_is_found_at_any_angle(sharp, angle):
    estimate = found(shot(sharp, kernels.ellipse(1.3, 0.6, angle)))
    assert estimate.kind == "ellipse"
    assert estimate.parameters["angle"] == pytest.approx(angle, abs=5)
    assert estimate.parameters["long"] == pytest.approx(1.3, abs=0.15)


def test_a_double_image_is_not_taken_for_sharp(sharp):
    pair = np.zeros((9, 15))
    pair[0, 0], pair[8, 14] = 0.65, 0.35
    kernel = found(photograph(sharp, pair, 0.004)[0]).kernel
    light = ndimage.uniform_filter(np.pad(kernel, 15), 5) * 25
    row, column = np.unravel_index(ndimage.gaussian_filter(light, 1).argmax(), light.shape)
    assert light[[row, row + 8], [column, column + 14]] == pytest.approx([0.65, 0.35], abs=0.08)


def test_frames_that_do_not_share_a_blur_get_no_streak(sharp):
    frames = [shot(sharp, kernels.motion(15, angle))[:200, :200] for angle in (0, 45, 90, 135)]
    assert found(*frames).kind in ("none", "gaussian", "disk")


def test_a_ghost_image_is_removed(sharp):
    ghosts = np.zeros((15, 15))
    ghosts[[2, 7, 12], [4, 12, 5]] = 1
    picture, truth = photograph(
        sharp, kernels.from_psf(ndimage.gaussian_filter(ghosts, 1)).kernel, 0.004
    )
    result = trestore.deblur(picture, method="tikhonov")
    assert result.blur["kind"] == "shake"
    assert psnr(result.image, truth) > psnr(picture, truth) + 3


def test_a_blur_with_long_tails_is_removed():
    taps = np.exp(-np.abs(np.arange(-12, 13)) / 1.5)
    picture, truth = photograph(scene(260, 260), np.outer(taps, taps) / taps.sum() ** 2, 0.002)
    result = trestore.deblur(picture, method="tikhonov")
    assert psnr(result.image, truth) > psnr(picture, truth) + 1


def test_edges_tell_a_pebbly_scene_from_a_blurred_one(sharp):
    assert edges.checked_width(1.1, sharp) < 0.85
    step = ndimage.gaussian_filter(1.0 * (X + 0.3 * Y > 80), 3)
    assert edges.checked_width(3, step) == 3
    assert edges.checked_width(6, step) == pytest.approx(
        np.sqrt(6 * 3 / edges.USUAL_RATIO), rel=0.1
    )


def test_bars_blank_frames_and_exposure_do_not_matter(sharp):
    picture = shot(sharp, kernels.gaussian(2))
    width = partial(found, kind="gaussian")
    expected = width(picture)
    for framed in (np.pad(picture, ((50, 50), (0, 0))), np.pad(picture, 12, constant_values=1)):
        assert_near(width(screen(framed[..., None]).masked()[..., 0]), expected, 0.02)
    assert_near(width(np.zeros_like(picture), picture), expected, 0)
    assert_near(width(picture / 50), expected, 0.01)


def test_several_frames_are_measured_together(sharp):
    blur = kernels.disk(4)
    picture = shot(sharp, blur)
    assert_near(found(*(picture[i : i + 90, j : j + 90] for i in (0, 99) for j in (0, 99))), blur)


def test_a_repeating_scene(sharp):
    blur = kernels.disk(5)
    assert_near(found(shot(np.tile(sharp[:200, :200], (5, 5)), blur)), blur)


def test_a_blur_too_wide_for_a_crop_is_found_on_the_reduced_picture():
    blur = kernels.motion(200, 35)
    picture = shot(ndimage.zoom(scene(460, 460), 4.5, order=1), blur, 0.002)
    assert_near(found(picture, kind="motion"), blur)


def test_crops_go_where_the_detail_is(sharp):
    sky = np.random.default_rng(0).normal(0.5, 0.01, (1500, 1800)).astype(np.float32)
    sky[1200:, 300:640] = sharp
    crops = best_crops([sky], 300)
    assert len(crops) == MOST_CROPS
    np.testing.assert_array_equal(crops[0], sky[1200:, 300:600])


def test_white_noise_measures_its_variance():
    noise = np.random.default_rng(0).normal(0, 0.1, (200, 260))
    spectrum = cells.measure([noise], 1)
    level = np.average(spectrum.log_power, weights=spectrum.weight)
    assert level == pytest.approx(np.log(0.01), abs=0.05)


PATTERNS = {
    "black": 0 * X,
    "dot": (X == 60) & (Y == 70),
    "ramp": X / 127,
    "chessboard": (X // 8 + Y // 8) % 2,
    "stripes": X // 10 % 2,
    "rectangle": (abs(X - 64) < 10) & (abs(Y - 64) < 30),
    "tiles": np.tile(np.random.default_rng(0).random((16, 16)) > 0.5, (8, 8)),
    "noise": np.random.default_rng(0).random(X.shape),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PATTERNS)
def test_patterns_are_not_mistaken_for_blur(name):
    estimate = found(PATTERNS[name])
    assert estimate.is_identity
    assert estimate.advice


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    height=st.integers(1, 90),
    width=st.integers(1, 90),
    sigma=st.floats(0, 20),
    gain=st.sampled_from([1e-4, 1, 30]),
    kind=st.sampled_from(["auto", "gaussian", "disk", "motion"]),
)
def test_any_picture_gets_a_kernel_that_fits_in_it(height, width, sigma, gain, kind):
    plane = (gain * ndimage.gaussian_filter(scene(height, width) - 0.5, sigma) + 0.5).clip(0, 1)
    kernel = found(plane, kind=kind).kernel
    assert kernel.sum() == pytest.approx(1)
    assert np.less_equal(kernel.shape, plane.shape).all()


def test_deblur_needs_no_options(sharp):
    picture, truth = photograph(sharp[:200, :200], kernels.disk(4).kernel, 0.004)
    assert psnr(trestore.deblur(picture).image, truth) > psnr(picture, truth) + 5


def luminance(path):
    return np.asarray(Image.open(path).convert("L")) / 255


@pytest.mark.parametrize(
    ("name", "stated"),
    [
        ("text_defocus.jpg", kernels.disk(9.5)),
        ("text_motion.jpg", kernels.motion(31, 94)),
        ("licenseplate_motion.jpg", kernels.motion(22, 45)),
        ("BlurExample1.jpg", kernels.disk(28)),
    ],
)
def test_real_photographs_get_their_publishers_parameters(shared_data, name, stated):
    assert_near(found(luminance(shared_data / "photos" / name), kind=stated.kind), stated, 0.05)


def test_real_sharp_photographs_have_no_blur(shared_data):
    names = ["flower.jpg", "flower2.jpg", "app13-multiple.jpg"]  # shallow depth of field
    paths = [*(shared_data / "sharp").iterdir(), *(shared_data / "formats/jpeg" / n for n in names)]
    assert [path.name for path in paths if not found(luminance(path)).is_identity] == []
