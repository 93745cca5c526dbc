"""Printed pages: their spectrum is flat, and their letters and rows repeat."""

import io

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage, signal
from support import photograph

import trestore
from trestore.estimate.likelihood import Likelihood, Terms
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import Standing, price_of
from trestore.operators import kernels


def page(size, shape=(420, 520)):
    sheet, random = Image.new("L", shape[::-1], 210), np.random.default_rng(size)
    for top in range(20, shape[0] - 40, round(1.4 * size)):
        words = "".join(random.choice(list("aabcdeeefghiiklmnnooprsstttuw     "), 90))
        ImageDraw.Draw(sheet).text((20, top), words, 40, font_size=size)
    return np.asarray(sheet.rotate(1.5, Image.Resampling.BICUBIC, fillcolor=210)) / 255


def arc(length, bend, angle):
    t = np.linspace(0, 1, 300) ** 1.4 - 0.5
    path = length * (t + 1j * bend * t**2) * np.exp(1j * np.radians(angle))
    path -= path.mean()
    kernel = np.histogram2d(path.imag, path.real, 31, [[-15.5, 15.5]] * 2)[0]
    return ndimage.gaussian_filter(kernel, 0.6) / len(t)


def compressed(plane):
    image = Image.fromarray(np.uint8(np.rint(255 * plane.clip(0, 1))))
    image.save(file := io.BytesIO(), "JPEG", quality=85)
    return np.asarray(Image.open(file))


def error(image, truth):
    """At the best shift, which no blind method can know."""
    inner = truth[30:-30, 30:-30]
    energy = signal.correlate(image**2, np.ones_like(inner), "valid")
    return np.min(energy - 2 * signal.correlate(image, inner, "valid")) + np.sum(inner**2)


@pytest.mark.parametrize(
    ("size", "kernel", "negative"),
    [(22, arc(18, 1, 60), False), (24, arc(22, 0.2, 90), False), (28, arc(20, 1.2, 160), True)],
    ids=["a hook", "across the rows", "white on black"],
)
def test_a_shaken_page_is_restored(size, kernel, negative):
    blurred, truth = photograph(abs(negative - page(size)), kernel, 0.004)
    result = trestore.deblur(compressed(blurred))
    assert result.blur["kind"] in ("shake", "roll")
    assert error(result.image / 255, truth) < error(blurred, truth) / 2


@pytest.mark.parametrize("size", [14, 30])
def test_a_sharp_page_speaks_against_shake_and_a_shaken_one_for_it(size):
    kernel = arc(20, 1, 10)
    sharp, shaken = (photograph(page(size), k, 0.004)[0] for k in (np.ones((1, 1)), kernel))
    against, true = (Likelihood(Picture(p).view(1, 400))(kernel).total for p in (sharp, shaken))
    assert against < 0 and true > 0.15


def test_a_scattered_kernel_pays_and_never_convinces_but_a_double_image_does():
    double, rows = np.zeros((2, 41, 41))
    double[20, [5, 35]], rows[2::12, 5::15] = 1, 1
    blurs = [kernels.from_psf(kernel, "shake") for kernel in (arc(20, 1, 0), double, rows)]
    trail, twice, scattered = (price_of(blur, blur.kernel) for blur in blurs)
    assert twice == pytest.approx(trail, abs=0.01) and scattered > trail + 0.3
    verdict = Terms(spectrum=0.5, phase=0.3)
    assert [Standing(blur, verdict, 0.3, 0).convinces for blur in blurs] == [True, True, False]
