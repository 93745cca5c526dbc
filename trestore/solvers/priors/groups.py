"""Denoising by groups of similar patches, after Dabov, Foi, Katkovnik and Egiazarian (2007).

A stack of similar 8 × 8 patches is sparse under a DCT of each patch and a Haar transform across
the stack. Small coefficients are shrunk, and the patches are averaged back into place.
"""

import numba
import numpy as np

from trestore.compiled import compiled
from trestore.solvers.priors.blocks import SIDE, above, accumulate, full, get, put, read, total

_INDEX = np.arange(SIDE)
DCT = np.cos(np.pi / SIDE * np.outer(_INDEX, _INDEX + 0.5))
DCT /= np.linalg.norm(DCT, axis=1, keepdims=True)
_WINDOW = np.outer(np.kaiser(SIDE, 2), np.kaiser(SIDE, 2))
_CONSTANTS = np.array([DCT, DCT.T, _WINDOW], np.float32)


def match(guide: np.ndarray, size: int, stride: int, radius: int) -> np.ndarray:
    """groups × size × 2 corners: a patch every `stride` pixels and the nearest to it in `guide`."""
    rows, columns = (np.r_[0 : n - SIDE : stride, n - SIDE] for n in guide.shape)
    corners = np.empty((len(rows) * len(columns), size, 2), np.int32)
    _match(np.ascontiguousarray(guide, np.float32), rows, columns, radius, corners)
    return corners


def denoise(
    noisy: np.ndarray, corners: np.ndarray, variance: np.ndarray, pilot: np.ndarray | None = None
) -> np.ndarray:
    """Shrink each group against `variance`, which has an entry for each DCT coefficient.

    Coefficients below its root are dropped; with a `pilot` estimate, all are Wiener-filtered.
    """
    image = np.ascontiguousarray(noisy, np.float32)
    guide = image if pilot is None else np.ascontiguousarray(pilot, np.float32)
    constants = np.concatenate([_CONSTANTS, [np.maximum(variance, 1e-30)]], dtype=np.float32)
    sums, weights = np.zeros_like(image), np.zeros_like(image)
    _filter(image, guide, pilot is not None, corners, constants, sums, weights)
    return np.divide(sums, weights, out=sums)


@compiled
def _match(
    guide: np.ndarray, rows: np.ndarray, columns: np.ndarray, radius: int, corners: np.ndarray
) -> None:
    size = corners.shape[1]
    distances = np.empty(size, np.float32)
    for group in range(len(corners)):
        top, left = rows[group // len(columns)], columns[group % len(columns)]
        patch = read(guide, top, left)
        for k in range(size):
            distances[k], corners[group, k, 0], corners[group, k, 1] = np.inf, top, left
        distances[0] = -1
        for y in range(max(top - radius, 0), min(top + radius, guide.shape[0] - SIDE) + 1):
            for x in range(max(left - radius, 0), min(left + radius, guide.shape[1] - SIDE) + 1):
                difference = read(guide, y, x) - patch
                distance = total(difference * difference)
                if distance >= distances[size - 1] or (y == top and x == left):
                    continue
                k = size - 1
                while distances[k - 1] > distance:
                    distances[k] = distances[k - 1]
                    corners[group, k, 0] = corners[group, k - 1, 0]
                    corners[group, k, 1] = corners[group, k - 1, 1]
                    k -= 1
                distances[k], corners[group, k, 0], corners[group, k, 1] = distance, y, x


@numba.njit(inline="always")
def _butterflies(stack: np.ndarray, size: int, gap: int) -> None:
    """One level of the Haar transform; it is its own inverse."""
    root = full(np.float32(0.5**0.5))
    for k in range(0, size, 2 * gap):
        a, b = get(stack, k), get(stack, k + gap)
        put(stack, k, (a + b) * root)
        put(stack, k + gap, (a - b) * root)


@numba.njit(inline="always")
def _analyse(
    image: np.ndarray, corners: np.ndarray, group: int, constants: np.ndarray, stack: np.ndarray
) -> None:
    size = len(stack)
    for k in range(size):
        patch = read(image, corners[group, k, 0], corners[group, k, 1])
        put(stack, k, get(constants, 0) @ patch @ get(constants, 1))
    gap = 1
    while gap < size:
        _butterflies(stack, size, gap)
        gap *= 2


@compiled
def _filter(
    image: np.ndarray,
    pilot: np.ndarray,
    wiener: bool,
    corners: np.ndarray,
    constants: np.ndarray,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    size = corners.shape[1]
    stack = np.empty((size, SIDE, SIDE), np.float32)
    guide = np.empty_like(stack) if wiener else stack
    for group in range(len(corners)):
        _analyse(image, corners, group, constants, stack)
        if wiener:
            _analyse(pilot, corners, group, constants, guide)
        mean, variance, kept = stack[0, 0, 0], get(constants, 3), full(np.float32(0))
        for k in range(size):
            power = get(guide, k) * get(guide, k)
            share = power / (power + variance) if wiener else above(power, variance)
            put(stack, k, get(stack, k) * share)
            kept = kept + share * share
        stack[0, 0, 0] = mean
        gap = size // 2
        while gap:
            _butterflies(stack, size, gap)
            gap //= 2
        # A group that needed few coefficients kept little noise, so it counts for more.
        weight = get(constants, 2) * full(np.float32(1) / (total(kept) + np.float32(1)))
        for k in range(size):
            y, x = corners[group, k, 0], corners[group, k, 1]
            accumulate(sums, y, x, get(constants, 1) @ get(stack, k) @ get(constants, 0) * weight)
            accumulate(weights, y, x, weight)
