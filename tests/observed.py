"""What the tests of the estimators share."""

import io

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from trestore.estimate.blur import find_blur
from trestore.estimate.observation import Observation, Request
from trestore.estimate.picture import best_pictures


def observed(*planes, **request):
    return Observation(best_pictures(_single(planes), 1.0), Request(**request))


def found(*planes, **request):
    return find_blur(_single(planes), Request(**request))


def compressed(plane, quality):
    image = Image.fromarray(np.uint8(np.rint(255 * plane.clip(0, 1))))
    image.save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(file)) / 255


def hook(length):
    """A lopsided path, so that a flipped or transposed estimate cannot pass for it."""
    t = np.linspace(0, 1, 400)
    path = length * np.array([t**2, 0.6 * np.sin(2.6 * t)])
    path -= path.mean(1, keepdims=True)
    reach = int(np.abs(path).max()) + 2
    down, across = (np.exp(-2 * (np.arange(-reach, reach + 1)[:, None] - p) ** 2) for p in path)
    kernel = down @ across.T
    return kernel / kernel.sum()


def page(size, shape=(300, 360)):
    sheet, random = Image.new("L", shape[::-1], 210), np.random.default_rng(size)
    for top in range(20, shape[0] - 40, round(1.4 * size)):
        words = "".join(random.choice(list("aabcdeeefghiiklmnnooprsstttuw     "), 90))
        ImageDraw.Draw(sheet).text((20, top), words, 40, font_size=size)
    return ndimage.rotate(np.asarray(sheet) / 255, 1.5, reshape=False, mode="nearest")


def _single(planes):
    return [plane.astype(np.float32) for plane in planes]
