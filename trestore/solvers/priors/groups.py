"""Denoising by groups of similar patches, after Dabov, Foi, Katkovnik and Egiazarian (2007).

A stack of similar 8 × 8 patches is sparse under a DCT of each patch and a Haar transform across
the stack. Small coefficients are shrunk, and the patches are averaged back into place.
"""

import numba
import numpy as np

from trestore.compiled import compiled
from trestore.solvers.priors.blocks import SIDE, above, dct, full, idct, read, total, write

_WINDOW = np.kaiser(SIDE, 2).astype(np.float32)
_NEAR = 2  # beyond this many pixels, every other position is tried


def match(guide: np.ndarray, size: int, stride: int, radius: int) -> np.ndarray:
    """rows × columns × size × 2 corners: a patch every `stride` pixels, and the nearest to it."""
    rows, columns = (np.r_[0 : n - SIDE : stride, n - SIDE] for n in guide.shape)
    corners = np.empty((len(rows), len(columns), size, 2), np.int32)
    _match(np.ascontiguousarray(guide, np.float32), rows, columns, offsets(radius), corners)
    return corners


def offsets(radius: int) -> np.ndarray:
    """Where matches are sought, nearest first. `_match` can number 256 of them."""
    steps = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1).T
    steps = steps[np.argsort(np.hypot(*steps.T), kind="stable")[1:]]
    distance = np.hypot(*steps.T)
    tried = (
        (np.abs(steps).max(axis=1) <= _NEAR)
        | (steps.sum(axis=1) % 2 == 0)
        | (steps.prod(axis=1) == 0)
    )
    return steps[tried & (distance <= radius + 0.5)][:256]


def denoise(
    noisy: np.ndarray, corners: np.ndarray, variances: np.ndarray, pilot: np.ndarray | None = None
) -> np.ndarray:
    """Shrink each of groups × size × 2 `corners` against a variance for each DCT coefficient.

    Coefficients below its root are dropped; with a `pilot` estimate, all are Wiener-filtered.
    Pixels that no patch covers stay as they are.
    """
    image = np.ascontiguousarray(noisy, np.float32)
    guide = image if pilot is None else np.ascontiguousarray(pilot, np.float32)
    variances = np.array([np.maximum(variances, 1e-30).T] * 2, np.float32, order="C")
    variances[0, 0, 0] = 0  # for a group's first block, since its mean is never shrunk
    sums, weights = np.zeros_like(image), np.zeros_like(image)
    window = np.outer(_WINDOW, _WINDOW)
    _filter(image, guide, pilot is not None, corners, variances, window, sums, weights)
    _average(sums, weights, _WINDOW, image)
    return sums


@compiled
def _match(
    guide: np.ndarray, rows: np.ndarray, columns: np.ndarray, steps: np.ndarray, corners: np.ndarray
) -> None:
    size = corners.shape[2]
    bottom, right = guide.shape[0] - SIDE, guide.shape[1] - SIDE
    # A distance's bits, with its step's number in the lowest, sort as the distance does.
    distances = np.empty(len(steps), np.float32)
    keys, far = distances.view(np.int32), np.float32(1e30)
    for i in range(len(rows)):
        for j in range(len(columns)):
            top, left = rows[i], columns[j]
            patch = read(guide, top, left)
            for n in range(len(steps)):
                y, x = top + steps[n, 0], left + steps[n, 1]
                distances[n] = far
                if 0 <= y <= bottom and 0 <= x <= right:
                    difference = read(guide, y, x) - patch
                    distances[n] = total(difference * difference)
            for n in range(len(keys)):
                keys[n] = np.int32((keys[n] & -256) | n)
            corners[i, j, 0, 0], corners[i, j, 0, 1] = top, left
            for k in range(1, size):
                least = np.int32(2**31 - 1)
                for n in range(len(keys)):
                    least = min(least, keys[n])
                n = int(least & 255)
                inside = distances[n] < far / 2
                corners[i, j, k, 0] = top + inside * steps[n, 0]
                corners[i, j, k, 1] = left + inside * steps[n, 1]
                keys[n] = 2**31 - 1


@numba.njit(inline="always")
def _butterflies(stack: np.ndarray, size: int, gap: int) -> None:
    """One level of the Haar transform; it is its own inverse."""
    root = full(np.float32(0.5**0.5))
    for k in range(0, size, 2 * gap):
        a, b = read(stack, SIDE * k, 0), read(stack, SIDE * (k + gap), 0)
        write(stack, SIDE * k, 0, (a + b) * root)
        write(stack, SIDE * (k + gap), 0, (a - b) * root)


@numba.njit(inline="always")
def _gather(image: np.ndarray, corners: np.ndarray, group: int, stack: np.ndarray) -> None:
    size = len(stack)
    for k in range(size):
        write(stack, SIDE * k, 0, read(image, corners[group, k, 0], corners[group, k, 1]))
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
    variances: np.ndarray,
    window: np.ndarray,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Adds the windowed patches to `sums`, and their weights to `weights` at their corners."""
    size, zero = corners.shape[1], np.float32(0)
    stack = np.empty((size, SIDE, SIDE), np.float32)
    guide = np.empty((size, SIDE, SIDE), np.float32)
    for group in range(len(corners)):
        _gather(image, corners, group, stack)
        if wiener:
            _gather(pilot, corners, group, guide)
        kept = zero
        for k in range(size):
            variance = read(variances, SIDE * min(k, 1), 0)
            coefficients = dct(read(stack, SIDE * k, 0))
            if wiener:
                power = dct(read(guide, SIDE * k, 0))
                power = power * power + full(np.float32(1e-35))
                share = power / (power + variance)
            else:
                share = above(coefficients * coefficients, variance)
            count = total(share * share)
            kept += count
            # Most differences within a group are all noise, and need no inverse.
            write(stack, SIDE * k, 0, idct(coefficients * share) if count > 1e-3 else full(zero))
        gap = size // 2
        while gap:
            _butterflies(stack, size, gap)
            gap //= 2
        # A group that needed few coefficients kept little noise, so it counts for more.
        weight = np.float32(1) / (kept + np.float32(1))
        for k in range(size):
            y, x = corners[group, k, 0], corners[group, k, 1]
            patch = read(stack, SIDE * k, 0) * (read(window, 0, 0) * full(weight))
            write(sums, y, x, read(sums, y, x) + patch)
            weights[y, x] += weight


@compiled
def _average(
    sums: np.ndarray, weights: np.ndarray, window: np.ndarray, fallback: np.ndarray
) -> None:
    """Divide `sums` by the weights, each spread over its patch by the separable window."""
    height, width = sums.shape
    line, spread = np.zeros(width + SIDE, np.float32), np.empty(width, np.float32)
    inside = line[SIDE:]
    for y in range(height):
        inside[:] = 0
        for k in range(min(SIDE, y + 1)):
            row, tap = weights[y - k], window[k]
            for x in range(width):
                inside[x] += tap * row[x]
        spread[:] = 0
        for k in range(SIDE):
            row, tap = line[SIDE - k :], window[k]
            for x in range(width):
                spread[x] += tap * row[x]
        out, other = sums[y], fallback[y]
        for x in range(width):
            out[x] = out[x] / spread[x] if spread[x] > 0 else other[x]
