"""How the blur of one frame differs from that of a neighbour.

Once aligned, the two show one scene X through two blurs: A = H_a X and B = H_b X. So at each
frequency the points (A, B) of all tiles lie along a line whose slope is H_b / H_a, whatever the
scene. Noise that is the same in both frames widens the line and does not turn it.
"""

from dataclasses import dataclass

import numpy as np

from trestore.estimate.clips.flow import find_flow, smoothed, warped
from trestore.estimate.clips.tiles import ACROSS, DOWN, RADIUS, SIDE, TileCorners

# Higher up, alignment and compression dominate.
_USED = np.flatnonzero((RADIUS > 0.025) & (RADIUS < 0.25) & ((ACROSS > 0) | (DOWN > 0)))
#: (across, down) × frequencies.
FREQUENCIES = np.array([ACROSS[_USED], DOWN[_USED]], np.float32)

_TILES = 80  # in each region
_COARSE = np.where(RADIUS[_USED] < 0.08, RADIUS[_USED] ** -2, 0).astype(np.float32)
_SUREST = 300.0  # no kernel is as exact as clean frames can measure


@dataclass(frozen=True)
class PairSpectra:
    """For the whole frame and then for each region, the line's `angle` at each frequency.

    `precision` is in proportion to the inverse variance of that angle. `shift` is the motion from
    the first frame to the second, (across, down). `products` has the sums of |A|², |B|² and A B*.
    """

    angle: np.ndarray
    precision: np.ndarray
    shift: np.ndarray
    products: np.ndarray


def compare(first: np.ndarray, second: np.ndarray, regions: tuple[int, int]) -> PairSpectra:
    """Of two planes, divided into rows × columns of `regions`."""
    count = regions[0] * regions[1]
    flow = find_flow(first, second, 2 if count == 1 else 4)
    tiling = TileCorners.over(first.shape, _TILES * count)
    # A rough flow would stretch edges, and so hide the very difference that is sought.
    moved = warped(second, smoothed(flow, 4.0) if count == 1 else flow)
    outside = np.isnan(moved)
    moved = np.where(outside, first, moved)
    # A fade or a new exposure changes the mean as it does the detail, and a blur does not.
    moved *= (first.mean() + 1e-6) / (moved.mean() + 1e-6)
    a, b = (tiling.spectra(plane)[:, _USED] for plane in (first, moved))
    products = np.array([np.abs(a) ** 2, np.abs(b) ** 2, a * b.conj()])

    # Tiles count by how well their coarse detail agrees, which leaves out what is misaligned.
    own, others, shared = products.real @ _COARSE
    misfit = np.sqrt(own * others) - shared + 0.003 * (own + others)
    inside = tiling.cut(outside, 4)[:, 2:-1, 2:-1].sum(axis=(1, 2)) == 0
    weights = inside / (misfit + 0.3 * np.median(misfit) + 1e-9)

    rows, columns = (
        (corners + SIDE // 2) * parts // size
        for corners, parts, size in zip(
            (tiling.tops, tiling.lefts), regions, first.shape, strict=True
        )
    )
    members = [np.ones(len(weights)), *(rows * regions[1] + columns == n for n in range(count))]
    shares = (np.array(members) * weights).astype(np.float32)
    sums = shares @ products
    own_power, other_power, cross = sums.real.astype(np.float64)
    spread = np.maximum(own_power * other_power - cross**2, 0) + 1e-9
    precision = ((own_power - other_power) ** 2 + 4 * cross**2) / spread
    shifts = flow[tiling.tops + SIDE // 2, tiling.lefts + SIDE // 2]
    return PairSpectra(
        (np.arctan2(2 * cross, own_power - other_power) / 2).astype(np.float32),
        (precision / (1 + precision / _SUREST)).astype(np.float32),
        np.array([_median(shifts, share * own) for share in shares]),
        sums,
    )


def _median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.quantile(values, 0.5, axis=0, weights=weights + 1e-12, method="inverted_cdf")
