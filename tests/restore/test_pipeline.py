"""One observation serves every step, and each thing is computed once."""

from collections import Counter

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from support import photograph, scene

import trestore
from trestore.estimate.finding import Finding, Removal
from trestore.operators import kernels
from trestore.restore import observed as module
from trestore.restore.encoding import Encoding
from trestore.restore.observed import Observed
from trestore.restore.options import Options
from trestore.restore.pipeline import restore
from trestore.solvers.learned import passes

DISK = kernels.disk(3)
SOFT = photograph(ndimage.gaussian_filter(scene(150, 170), 0.4), DISK.kernel, 0.004)[0]
PIXELS = np.uint8(np.rint(255 * SOFT.clip(0, 1)))
PIXELS[40, 50], PIXELS[100, 120] = 255, 0
FAULTS = [[40, 50], [100, 120]]


def observed(pixels=PIXELS, **options):
    return Observed([pixels[..., None]], Encoding.of(pixels.dtype, False), Options(**options))


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()

    def counting(name, function):
        def counted(*arguments):
            counts[name] += 1
            return function(*arguments)

        return counted

    for name in "admitted", "find_suspects", "find_faults":
        monkeypatch.setattr(module, name, counting(name, getattr(module, name)))
    monkeypatch.setattr(passes, "look", counting("second map", passes.look))
    return counts


@pytest.mark.parametrize("options", [{}, {"disk": 3}, {"disk": 3, "method": "tAT"}])
def test_a_file_is_admitted_screened_and_mapped_once(tmp_path, calls, options):
    Image.fromarray(PIXELS).save(tmp_path / "in.png")
    assert trestore.deblur_file(tmp_path / "in.png", **options).left_out == 2
    assert calls == {"admitted": 1, "find_suspects": 1, "find_faults": 1}


def test_the_mask_of_faults_comes_back_with_the_result():
    done = restore(observed(), Options(disk=3, method="tikhonov", amount=0))
    np.testing.assert_allclose(
        done.images[0][..., 0], PIXELS, atol=1e-4
    )  # so equal pixels say nothing
    assert np.argwhere(done.hidden[0]).tolist() == FAULTS


def test_screening_is_tiled_when_memory_is_short_and_finds_the_same(calls):
    wide = np.uint8(np.rint(255 * ndimage.gaussian_filter(scene(150, 900), 2)))
    wide[[40, 100], [50, 820]] = 255, 0
    whole, tiled = (
        observed(wide, max_memory=limit).screened(DISK, Encoding())[0].mask[..., 0]
        for limit in (None, int(module.OVERHEAD + 2e6))
    )
    assert calls["find_suspects"] > 3 and whole.sum() == 2
    np.testing.assert_array_equal(tiled, whole)


def test_strength_acts_once_where_the_network_only_gates_patch():
    plain, gated = (
        restore(observed(), Options(strength=1.5), Finding(DISK, Removal(gated=gated))).images[0]
        for gated in (False, True)
    )
    assert np.median(np.abs(gated - plain)) < 0.01 < np.median(np.abs(plain[..., 0] - PIXELS))
