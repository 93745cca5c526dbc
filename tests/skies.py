"""Counts of photons from stars and specimens, for the tests of scientific frames."""

import numpy as np
from scipy import ndimage, signal

GAIN, OFFSET, SKY = 2.0, 100.0, 300.0
LEVEL = GAIN * SKY + OFFSET
NOISE = GAIN * np.hypot(SKY**0.5, 1.5)


def moffat(width=3.5, reach=12, stretch=1.15):
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    kernel = (1 + ((y + 0.15 * x) ** 2 + (x / stretch) ** 2) / width**2) ** -3.0
    return kernel / kernel.sum()


def counted(light, seed=0):
    rng = np.random.default_rng(seed)
    return GAIN * (rng.poisson(light.clip(0)) + rng.normal(0, 1.5, light.shape)) + OFFSET


def stars(side=200, spacing=36, least=2e4, most=5e5, seed=0):
    """Points on black, and their places."""
    rng = np.random.default_rng(seed)
    places = np.mgrid[26 : side - 20 : spacing, 26 : side - 20 : spacing].reshape(2, -1).T
    places += rng.integers(-3, 4, places.shape)
    points = np.zeros((side, side))
    points[tuple(places.T)] = rng.permutation(np.geomspace(least, most, len(places)))
    return points, places


def exposure(scene, kernel, sky=SKY, seed=0):
    return counted(signal.fftconvolve(scene, kernel, "same") + sky, seed)


def cuts(picture, places, reach=12):
    return np.array(
        [picture[i - reach : i + reach + 1, j - reach : j + reach + 1] for i, j in places]
    )


def specimen(kernel, shape=(14, 40, 44), photons=1000, seed=0):
    """A stack of spots, some of them beyond its six faces, and its truth."""
    rng = np.random.default_rng(seed)
    scene = (rng.random(np.add(shape, kernel.shape) - 1) < 0.002).astype(float)
    scene = ndimage.gaussian_filter(scene, (0.5, 0.8, 0.8))
    light = signal.fftconvolve(scene, kernel, "valid")
    frame = tuple(slice(k // 2, k // 2 + n) for k, n in zip(kernel.shape, shape, strict=True))
    scale = photons / light.max()
    return counted(scale * light + 3, seed), GAIN * (scale * scene[frame] + 3) + OFFSET


def gained(result, observed, truth):
    """dB."""
    return 20 * np.log10(np.linalg.norm(observed - truth) / np.linalg.norm(result - truth))
