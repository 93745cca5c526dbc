"""The proposers of Gaussians, disks and lines."""

import numpy as np
import pytest
from observed import compressed, observed
from PIL import Image
from scipy import ndimage
from support import photograph, scene

from trestore.estimate.proposers.parametric import cells
from trestore.estimate.proposers.parametric.propose import lines, spots
from trestore.operators import kernels

SHARP = ndimage.gaussian_filter(scene(300, 340), 0.5)  # as soft as every lens leaves it


def shot(blur, noise=0.004):
    return photograph(SHARP, blur.kernel, noise)[0]


def assert_proposed(expected, *planes, within=None):
    def is_near(name, value, wanted):
        if name == "angle":
            return abs((value - wanted + 90) % 180 - 90) < (5 if "long" in numbers else 1.5)
        tolerance = within or (0.03 if name in ("radius", "length") else 0.15)
        return np.shape(value) == np.shape(wanted) and np.allclose(value, wanted, rtol=tolerance)

    numbers = {name: value for name, value in expected.parameters.items() if name != "band"}
    kind = {"ellipse": "gaussian"}.get(expected.kind, expected.kind)
    propose = lines if expected.kind == "motion" else spots
    blurs = [p.blur for p in propose(observed(*planes, kind=kind)) if p.blur.kind == expected.kind]
    near = [b for b in blurs if all(is_near(n, b.parameters[n], x) for n, x in numbers.items())]
    assert near, [blur.parameters for blur in blurs]
    return near[0]


@pytest.mark.parametrize(
    "blur",
    [
        kernels.gaussian(1.2),
        kernels.gaussian(3.5),
        kernels.gaussian((1.2, 3)),
        kernels.disk(2.6),
        kernels.disk(11),
        kernels.motion(7, 0),
        kernels.motion(15, 28),
        kernels.motion(33, 118),
    ],
    ids=lambda blur: "=".join(blur.flags()),
)
def test_the_blur_is_proposed_and_its_flags_repeat_it(blur):
    estimate = assert_proposed(blur, shot(blur))
    numbers = [float(text) for text in estimate.flags()[1].split(",")]
    build = getattr(kernels, estimate.kind)
    again = build(numbers) if estimate.kind == "gaussian" else build(*numbers)
    np.testing.assert_array_equal(again.kernel, estimate.kernel)


def test_motion_up_and_to_the_right_is_45_degrees():
    blurred = sum(np.roll(SHARP, (-step, step), (0, 1)) for step in range(9))[9:-9, 9:-9] / 9
    assert_proposed(kernels.motion(9 * np.sqrt(2), 45), np.round(blurred * 255) / 255)


@pytest.mark.parametrize("blur", [kernels.gaussian(2), kernels.disk(5), kernels.motion(14, 70)])
def test_coloured_noise_and_jpeg_are_seen_through(blur):
    clean = shot(blur, 0)
    grain = ndimage.gaussian_filter(np.random.default_rng(1).normal(0, 0.02, clean.shape), 0.8)
    assert_proposed(blur, compressed(clean + grain, 70))


@pytest.mark.parametrize("angle", [30, 125])
def test_slight_softness_is_found_at_any_angle(angle):
    assert_proposed(blur := kernels.ellipse(1.4, 0.8, angle), shot(blur))


def test_several_frames_are_measured_together():
    picture = shot(blur := kernels.disk(4))
    assert_proposed(blur, *(picture[i : i + 90, j : j + 90] for i in (0, 99) for j in (0, 99)))


def test_white_noise_measures_its_variance():
    noise = np.random.default_rng(0).normal(0, 0.1, (200, 260))
    spectrum, span = cells.measure([noise]), np.ptp(np.quantile(noise[::2, ::2], [0.001, 0.999]))
    level = np.average(spectrum.log_power, weights=spectrum.weight)
    assert level == pytest.approx(np.log(0.01 / span**2), abs=0.05)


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
    plane = np.asarray(Image.open(shared_data / "photos" / name).convert("L")) / 255
    assert_proposed(stated, plane, within=0.05)
