import numpy as np
import pytest
from observed import compressed
from PIL import Image
from scipy import ndimage
from support import scene

from trestore.estimate.interpolation import periodicity

SHARP = scene(240, 300)


@pytest.mark.parametrize("factor", [1.7, 2.3, 3])
@pytest.mark.parametrize("method", [Image.BILINEAR, Image.BICUBIC])
def test_an_enlarged_picture_is_periodic(factor, method):
    small = Image.fromarray(np.uint8(np.rint(255 * compressed(SHARP[:100, :100], 75))))
    large = small.resize([round(100 * factor)] * 2, method)
    assert periodicity(np.float32(large) / 255) > 50


@pytest.mark.parametrize("sigma", [0, 1, 2])
def test_blur_and_compression_are_not(sigma):
    assert periodicity(compressed(ndimage.gaussian_filter(SHARP, sigma), 75)) < 15
