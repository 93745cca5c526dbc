"""Values under the mask of a picture that is too large to fill at once."""

import tracemalloc

import numpy as np
import pytest

from trestore.restore.intake import stand_ins as module


@pytest.mark.parametrize("dtype", ["u1", "f2", "f8"])
def test_deep_holes_are_filled_smoothly_in_little_memory(monkeypatch, dtype):
    y, x = np.indices((1100, 1300))
    pixels = np.dstack([40 + y / 10, 200 - x / 10, 0 * x + 90]).astype(dtype)
    holes = np.hypot(y - 550, x - 650) > 560
    frame = np.ma.MaskedArray(np.where(holes[..., None], 0, pixels), np.dstack([holes] * 3))
    results, peaks = [], []
    for whole in holes.size, 1e5:
        monkeypatch.setattr(module, "_MOST_PIXELS", whole)
        tracemalloc.start()
        results.append(module.stand_ins(frame))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    exact, reduced = np.array(results, float)
    np.testing.assert_array_equal(reduced[~holes], pixels[~holes])
    assert np.abs(reduced - exact).mean() < 1
    assert max(np.abs(np.diff(reduced, axis=axis)).max() for axis in (0, 1)) < 4
    assert peaks[1] < peaks[0] / 2
