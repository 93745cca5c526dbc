import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from support import scene

from trestore.estimate.interpolation import periodicity

SHARP = scene(240, 300)


def compressed(plane):
    Image.fromarray(np.uint8(255 * plane.clip(0, 1))).save(file := io.BytesIO(), "JPEG", quality=75)
    return Image.open(file)


@pytest.mark.parametrize("factor", [1.7, 2.3, 3])
@pytest.mark.parametrize("method", [Image.BILINEAR, Image.BICUBIC])
def test_an_enlarged_picture_is_periodic(factor, method):
    large = compressed(SHARP[:100, :100]).resize([round(100 * factor)] * 2, method)
    assert periodicity(np.float32(large) / 255) > 50


@pytest.mark.parametrize("sigma", [0, 1, 2])
def test_blur_and_compression_are_not(sigma):
    assert periodicity(np.float32(compressed(ndimage.gaussian_filter(SHARP, sigma))) / 255) < 15
