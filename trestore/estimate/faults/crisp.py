"""Hot pixels, bad rows and overlays: a few places far crisper than anything else in the picture.

Crispness is the fourth difference, which any blur all but removes. A fault has far more of it than
most of the picture, and it is abrupt: crisp for its contrast. Photographed things, even lamps and
a subject in focus, have passed through a lens and are not.
"""

import cv2
import numpy as np

from trestore.operators.boxes import grown
from trestore.solvers.photon.blocks import block_reduced

_NOISE = 9.0  # times the median crispness: 13 deviations of white noise
_FAINT = 0.02  # of the picture's range
# Crispness over the contrast in 3 × 3 pixels. Photographs stay below 0.25, smoothed lettering has
# 0.3 to 0.5, a line 0.67, and a spike 1 along both axes.
_ABRUPT, _LINE, _SPIKE = 0.27, 0.6, 0.7
_BLOCK = 12
_BAND = 1 << 18  # pixels that are measured at a time, in the cache
_LIVELY = 0.06  # of a picture; less is a mark on a blank ground
_CROSS = 9  # pixels that one spike makes crisp
_EDGE, _PEAK = 4.0, 12.0  # a fault's outline and peak, in upper quartiles of the blocks' crispness


def find_crisp(planes: np.ndarray) -> np.ndarray | None:
    """The suspects in float32 planes × rows × columns; None if there are none."""
    if min(planes.shape[1:]) < 8:
        return None
    some = np.s_[:, 2 :: planes.size // 50_000 + 1, 2::3]
    low, high = np.quantile(planes[some], [0.002, 0.998]).tolist()
    faint = max(_FAINT * (high - low), 1e-5 * high)
    crispness, spikes, both = _measured(planes, faint)
    least = max(_NOISE * lively_quantile(crispness[some], 0.5, _CROSS), faint)

    # A sensor may have so many hot pixels that they would set the standard, so they go first.
    spikes, both = spikes[both > least], both[both > least]
    spikes = spikes[both > _SPIKE * _contrast(planes, spikes)]
    strengths = crispness.flat[spikes]
    cross = np.outer([-2, -1, 0, 1, 2], [1, planes.shape[2]]).reshape(-1, 1)
    crispness.put(spikes + cross, 0, mode="clip")

    blocks = block_reduced(np.maximum, crispness, (1, _BLOCK, _BLOCK))
    usual = max(lively_quantile(blocks, 0.75), 0.3 * least)
    places = _things(planes, crispness, blocks, usual)
    blocks[_blocks_of(places, planes.shape)] = 0
    places = np.r_[places, spikes[strengths > 3 * lively_quantile(blocks, 0.98)]]
    if not len(places):
        return None
    suspects = np.zeros(planes.shape, bool)
    suspects.flat[places] = True
    return suspects


def lively_quantile(crispness: np.ndarray, share: float, fewest: int = 0) -> float:
    """A quantile over the lively part of a picture. A blown sky has no noise to set a standard."""
    lively = crispness[crispness > 1e-4 * crispness.max()]
    enough = len(lively) > max(_LIVELY * crispness.size, fewest)
    return float(np.quantile(lively if enough else crispness, share))


def _things(
    planes: np.ndarray, crispness: np.ndarray, blocks: np.ndarray, usual: float
) -> np.ndarray:
    """The flat indices of the crisp pixels of faults that are connected, as a caption is."""
    if blocks.max() <= _PEAK * usual:
        return np.empty(0, int)
    from scipy import ndimage

    within_planes = np.pad(np.ones((1, 3, 3)), [(1, 1), (0, 0), (0, 0)])
    things, count = ndimage.label(blocks > _EDGE * usual, within_planes)
    numbers, places = np.arange(count + 1), np.flatnonzero(crispness > usual * _EDGE / 2)
    owners, contrast = things[_blocks_of(places, planes.shape)], _contrast(planes, places)
    ratios = np.minimum(crispness.flat[places] / np.maximum(contrast, 1e-30), 1)
    weights = np.square(contrast, dtype=float)
    total = np.bincount(owners, weights, count + 1)
    abruptness = np.bincount(owners, ratios * weights, count + 1) / np.maximum(total, 1e-300)
    strong = (np.array(ndimage.maximum(blocks, things, numbers)) > _PEAK * usual) & (numbers > 0)
    faulty = strong & (abruptness > _ABRUPT)
    if np.count_nonzero(faulty[things]) < np.count_nonzero((strong & ~faulty)[things]):
        faulty &= abruptness > _LINE  # the scene has crisp things of its own, and so are these
    near = grown(faulty[things], 1)[_blocks_of(places, planes.shape)]
    return places[near & (ratios > _ABRUPT)]


def _blocks_of(places: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    plane, row, column = np.unravel_index(places, shape)
    return plane, row // _BLOCK, column // _BLOCK


def _contrast(planes: np.ndarray, places: np.ndarray) -> np.ndarray:
    around = (np.arange(-1, 2)[:, None] * planes.shape[2] + np.arange(-1, 2)).reshape(-1, 1)
    return np.ptp(planes.take(places + around, mode="clip"), axis=0)


def _measured(planes: np.ndarray, faint: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The crispness; and where both axes have more of it than `faint`, and how much."""
    taps = np.array([[1, -4, 6, -4, 1]], np.float32) / 6
    _, height, width = planes.shape
    crispness, places, amounts, rows = np.empty_like(planes), [], [], max(_BAND // width, 16)
    for number, plane in enumerate(planes):
        for top in range(0, height, rows):
            start, stop = max(top - 2, 0), min(top + rows, height)
            down = cv2.filter2D(plane[start : stop + 2], -1, taps.T)
            down[:2] = down[-2:] = 0
            down, across = down[top - start : stop - start], cv2.filter2D(plane[top:stop], -1, taps)
            across[:, :2] = across[:, -2:] = 0
            np.maximum(
                np.abs(down, out=down), np.abs(across, out=across), out=crispness[number, top:stop]
            )
            found = np.flatnonzero(np.minimum(down, across, out=down) > faint)
            places.append(found + (number * height + top) * width)
            amounts.append(down.flat[found])
    return crispness, np.concatenate(places), np.concatenate(amounts)
