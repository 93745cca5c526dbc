"""The renderer of training examples. Nothing here needs PyTorch."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from support import scene

from training.examples import Renderer
from training.layers import Layer, expose
from training.optics import Lens, Trajectory

BACK, FRONT = (scene(48, 48, 3, seed).astype(np.float32) for seed in (0, 1))
PATH = Trajectory.random(np.random.default_rng(0), 9, 1).kernel()
SPOT = Lens(blades=5, rim=0.5).spot(3)


def convolved(planes, kernel):
    return ndimage.convolve(planes, kernel[..., None], mode="wrap")


def test_layers_are_blurred_and_occluded_as_scipy_has_it():
    cover = np.float32(np.hypot(*np.indices((48, 48)) - 24) < 12)
    exposure = expose([Layer(BACK, None, [[SPOT]]), Layer(FRONT, cover, [[PATH]])])
    cover = cover[..., None]
    behind = (1 - convolved(cover, PATH)) * convolved(BACK, SPOT)
    np.testing.assert_allclose(exposure.seen, convolved(cover * FRONT, PATH) + behind, atol=1e-5)
    np.testing.assert_allclose(exposure.truth, np.where(cover, FRONT, BACK), atol=1e-6)


def test_a_ramp_blends_its_kernels():
    ramp = np.tile(np.linspace(0, 1, 48, dtype=np.float32), (48, 1))
    seen = expose([Layer(BACK, None, [[SPOT], [PATH]], ramp)]).seen
    first, last = convolved(BACK, SPOT), convolved(BACK, PATH)
    np.testing.assert_allclose(seen, first + ramp[..., None] * (last - first), atol=1e-5)


@pytest.mark.parametrize("gaussian", [False, True])
def test_a_spot_has_the_variance_of_its_disk(gaussian):
    spot = Lens(gaussian=gaussian).spot(6)
    offsets = np.arange(len(spot)) - len(spot) // 2
    assert spot.sum(0) @ offsets**2 == pytest.approx(6**2 / 4, rel=0.03)


@pytest.mark.parametrize(
    "kind", ["sharp", "small", "soft", "depth", "shake", "motion", "roll", "tilt", "corners"]
)
def test_every_kind_is_rendered_and_only_blur_makes_it_differ(kind, tmp_path):
    Image.fromarray(np.uint8(255 * scene(200, 200, 3))).save(tmp_path / "photograph.png")
    first, again = (Renderer(tmp_path, np.random.default_rng(3), 96).render(kind) for _ in "12")
    np.testing.assert_array_equal(first.seen, again.seen)
    assert first.seen.shape == first.truth.shape == (96, 96, 3)
    assert 0 <= first.seen.min() < first.seen.max() <= 1
    assert kind == "small" or first.blurred.any() == (kind != "sharp")


@pytest.mark.parametrize("camera", ["", "plain", "reduced"])
def test_grain_is_there_under_any_camera(camera, tmp_path):
    Image.new("RGB", (200, 200), (120, 120, 120)).save(tmp_path / "photograph.png")

    def coarse_noise(words):
        renderers = (Renderer(tmp_path, np.random.default_rng(seed), 96) for seed in range(6))
        errors = (x.seen - x.truth for x in (own.render(words) for own in renderers))
        return np.median([ndimage.gaussian_filter(e.mean(2), 1.5).std() for e in errors])

    recipe = f"sharp photograph {camera}"
    assert coarse_noise(f"{recipe} grain") > 2 * coarse_noise(recipe)
