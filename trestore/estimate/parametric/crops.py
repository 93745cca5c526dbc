"""Which parts of the pictures to look at, so that the cost does not grow with their size."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

MOST_PIXELS = 2**21  # in all crops together
MOST_CROPS = 4
FLAT = 1e-6


def best_crops(planes: Sequence[np.ndarray], side: int) -> list[np.ndarray]:
    """Same-size crops, `side` at most, with the most fine detail; none if the pictures are flat."""
    height, width = (min(side, *sizes) for sizes in zip(*(p.shape for p in planes), strict=True))
    tiles = [
        plane[top : top + height, left : left + width]
        for plane in planes
        for top in _offsets(plane.shape[0], height)
        for left in _offsets(plane.shape[1], width)
    ]
    stride = 1 + int(np.sqrt(len(tiles) * height * width / 2e6))
    tiles.sort(key=lambda tile: -_detail(tile, stride))
    best = tiles[: min(MOST_CROPS, MOST_PIXELS // (height * width))]
    return [tile for tile in best if np.ptp(tile) > FLAT]


def contrast(crops: Sequence[np.ndarray]) -> float:
    """The range of the values, with little regard to stray pixels."""
    low, high = np.quantile([crop[::2, ::2] for crop in crops], [0.001, 0.999])
    return float(max(high - low, max(np.ptp(crop) for crop in crops) / 4))


def _offsets(size: int, crop: int) -> np.ndarray:
    return np.linspace(0, size - crop, int(np.ceil(size / crop - 0.1))).astype(int)


def _detail(tile: np.ndarray, stride: int) -> float:
    """The Laplacian's fourth moment, which favours a few sharp edges over noise everywhere."""
    height, width = tile.shape

    def shifted(down: int, across: int) -> np.ndarray:
        return tile[2 + down : height - 2 + down : stride, 2 + across : width - 2 + across : stride]

    curve = shifted(-2, 0) + shifted(2, 0) + shifted(0, -2) + shifted(0, 2) - 4 * shifted(0, 0)
    return float(np.mean(np.square(np.square(curve, dtype=float))))
