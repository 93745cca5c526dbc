"""The kernel from stars."""

import numpy as np
import pytest
from scipy import ndimage, signal
from skies import LEVEL, SKY, counted, cuts, exposure, moffat, stars
from support import photograph, scene

import trestore
from trestore.estimate.stars import star_blur
from trestore.operators.kernels import disk, gaussian
from trestore.operators.widths import fwhm


def found(frame, **options):
    finding = star_blur([frame[..., None]], **options)
    return finding and finding.blur


def distance(kernel, truth):
    kernel, truth = (np.pad(k, [((99 - n) // 2,) * 2 for n in k.shape]) for k in (kernel, truth))
    return np.linalg.norm(kernel - truth) / np.linalg.norm(truth)


def test_the_kernel_is_found_among_galaxies_hot_pixels_and_clipped_stars():
    points, places = stars(300, most=2e6)
    galaxies = ndimage.gaussian_filter(np.roll(points, (18, 18), (0, 1)) * (points.sum(0) > 1e6), 2)
    frame = exposure(points + galaxies, moffat())
    frame[tuple((places[:8] + [0, 18]).T)] = 30000
    blur = found(frame.clip(0, 65535), ceiling=65535)
    assert distance(blur.kernel, moffat()) < 0.04
    assert blur.grid is None


@pytest.mark.parametrize("sigma", [1.0, 4.0])
def test_narrow_and_wide_beads_between_pixels(sigma):
    rng, (y, x) = np.random.default_rng(1), np.mgrid[:320, :320]
    places = np.mgrid[45:290:56, 45:290:56].reshape(2, -1).T + rng.random((25, 2))
    light = sum(3000 * np.exp(-((y - i) ** 2 + (x - j) ** 2) / 2 / sigma**2) for i, j in places)
    assert distance(found(counted(light + 5)).kernel, gaussian(sigma).kernel) < 0.05


def test_stars_of_one_pixel_are_not_passed_over_for_galaxies():
    points = stars(260)[0]
    galaxies = ndimage.gaussian_filter(np.roll(points, (18, 18), (0, 1)) * 0.3, 1)
    kernel = gaussian(0.5).kernel
    assert distance(found(exposure(points + galaxies, kernel)).kernel, kernel) < 0.05


def test_a_width_that_drifts_gives_a_grid():
    points, places = stars(330, least=1e5)
    light = np.full(points.shape, SKY)
    for i, j in places:
        light[i - 12 : i + 13, j - 12 : j + 13] += points[i, j] * moffat(3 + 1.5 * j / 329)
    frame = counted(light)
    grid = found(frame).grid
    widths = [fwhm(kernel).mean() for kernel in grid[len(grid) // 2, [0, -1]]]
    assert widths == pytest.approx([fwhm(moffat(w)).mean() for w in (3, 4.5)], rel=0.08)
    assert found(frame, uniform=True).grid is None


def test_photographs_lamps_and_round_cells_are_not_stars():
    kernel, points = gaussian(1.5).kernel, stars(260)[0]
    day = scene(260, 260)
    night = 0.2 * day + signal.fftconvolve(points / 2e4, disk(3).kernel, "same")
    cells = signal.fftconvolve(points > 0, disk(6).kernel, "same") * 60
    for sharp in (day, night, cells, 1 - points / 1e5, np.zeros((260, 260))):
        assert found(photograph(sharp, kernel, 0.002)[0]) is None


def test_auto_finds_stars_and_asking_for_none_is_an_error():
    result = trestore.deblur(exposure(stars()[0], moffat()), threads=1)
    assert (result.method, result.blur["kind"]) == ("photon", "stars")
    assert result.blur["fwhm"] == pytest.approx(fwhm(moffat()).mean(), rel=0.03)
    with pytest.raises(trestore.InputError, match="--psf"):
        trestore.deblur(counted(np.full((80, 80), SKY)), estimate="stars")


def test_each_colour_has_its_own_kernel_so_no_halo_grows():
    points, places = stars(260)
    truths = moffat(3.2), moffat(3), moffat(4.4)
    frame = np.dstack([exposure(points, kernel, seed=n) for n, kernel in enumerate(truths)])
    for own, truth in zip(star_blur([frame]).channels, truths, strict=True):
        assert distance(own.blur.kernel, truth) < 0.06

    def blue_halo(picture):
        green, blue = (cuts(picture[..., c] - LEVEL, places).sum(0) for c in (1, 2))
        ring = np.abs(np.hypot(*np.mgrid[-12:13, -12:13]) - 5) < 2
        return (blue - green)[ring].sum() / green.sum()

    assert abs(blue_halo(trestore.deblur(frame).image)) < blue_halo(frame) / 2
