"""The fused loops of the search for a motion PSF, against their formulas in NumPy and SciPy."""

import numpy as np
import pytest
from scipy import ndimage

from trestore.estimate.proposers.variational import loops

SHAPE = 6, 10


@pytest.fixture
def draw():
    random = np.random.default_rng(0)
    return lambda *count: random.random((*count, *SHAPE), np.float32)


def differences(x):
    return np.array([np.roll(x, -1, axis) - x for axis in (0, 1)])


def differences_back(g):
    return sum(np.roll(g[axis], 1, axis) - g[axis] for axis in (0, 1))


def close(values):
    return pytest.approx(values, rel=1e-4, abs=1e-5)


def test_shrinkage_follows_the_edges(draw):
    scene = draw()
    energy = np.square(differences(scene)).sum(0)
    variance = (0.7 * energy + 0.3 * ndimage.uniform_filter(energy, 3, mode="wrap")) / 2 + 0.01
    keep, spread = loops.shrinkage(loops.edge_energy(scene), 0.3, 0.01, 0.2)
    assert keep == close(variance / (variance + 0.2))
    assert spread == close(np.sqrt(variance) * (1 - keep))


@pytest.mark.parametrize("aimed", [False, True])
def test_split(draw, aimed):
    (x, keep, spread), dual, targets = draw(3), draw(2), draw(2)
    both = differences(x) + dual
    z = keep * both + aimed * spread * targets
    pull = loops.split(x, dual, keep, spread, targets if aimed else None)
    assert dual == close(both - z)
    assert pull == close(differences_back(z - dual))


def test_hold(draw):
    x, dual, keep, mean, pull = draw(5)
    both, before = x + dual, pull.copy()
    z = keep * both + mean
    loops.hold(x, dual, keep, mean, 0.4, pull)
    assert dual == close(both - z)
    assert pull == close(before + 0.4 * (z - dual))


def test_blend(draw):
    (split, data, blur), laplacian = draw(3) + 1j * draw(3), draw()
    expected = (0.5 * blur.conj() * data + 0.3 * split) / (np.abs(blur) ** 2 + 0.3 * laplacian)
    loops.blend(split, data, 0.5, blur, laplacian, 0.3)
    assert split == close(expected)


def test_unknown_pixels_have_no_misfit(draw):
    (pixels, blurred, completed), known = draw(3), draw() > 0.3
    assert loops.compare(pixels, known, blurred, completed) == close(
        known * (pixels - blurred) ** 2
    )
    assert completed == close(np.where(known, pixels, blurred))


def test_weighted_laplacian(draw):
    x, weight = draw(2)
    assert loops.weighted_laplacian(x, weight) == close(differences_back(weight * differences(x)))


def test_normal_spectra(draw):
    (residual, scene, blur), (error, laplacian, say) = draw(3) + 1j * draw(3), draw(3)
    energy = 0.9 * laplacian * np.abs(scene) ** 2
    cross = say * (scene.conj() * residual + energy * blur)
    auto = loops.normal_spectra(residual, scene, error, blur, laplacian, say, (0.9, 2.0, 0.4))
    assert auto == close(say * (energy + 2 * laplacian * error) + 0.4 * laplacian)
    assert residual == close(cross)
