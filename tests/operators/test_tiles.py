"""The tiler that the solvers and the networks share."""

import numpy as np
import pytest

from trestore.operators.tiles import tiled


@pytest.mark.parametrize(("stride", "margins"), [(1, (9, 30)), (16, (None, None))])
def test_cores_cover_the_frame_once_and_keep_their_overlap(stride, margins):
    for size in np.random.default_rng(0).integers(1, 900, (60, 2)).tolist():
        covered = np.zeros(size, int)
        for tile in tiled(size, 256, (32, 48), margins, stride):
            covered[tile.window][tile.inner] += 1
            assert covered[tile.core].all()
            for window, core, n, overlap in zip(
                tile.window, tile.core, size, (32, 48), strict=True
            ):
                assert window.start % stride == 0
                assert core.start - window.start >= min(overlap - 1, core.start)
                assert window.stop - core.stop >= min(overlap - 1, n - core.stop)
        assert (covered == 1).all()
