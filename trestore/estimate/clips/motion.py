"""Parametric motion between two planes, fitted robustly.

A motion is a 6 × 2 array: the displacement (across, down) in pixels, as a sum of the terms
1, x, y, x², xy and y², where x and y run from −1 to 1 over the longer side. That holds any affine
map, and a plane in perspective to second order (Bergen, Anandan, Hanna and Hingorani 1992).
"""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from trestore.estimate.clips.flow import find_flow, smoothed
from trestore.operators.boxes import Box, middle

_POINTS = 2500
_MISALIGNED = 0.1  # the variance of a good alignment, in pixels²
_FLOW_SIDE = 200  # about the side at which the first flow is found
#: How far each term may well be from 0, in shares of half the longer side.
FRAME, THING = np.array([9, 0.1, 0.1, 0.01, 0.01, 0.01]), np.array([9, 0.01, 0.01, *[1e-5] * 3])


def translation(across: float, down: float) -> np.ndarray:
    return np.pad([[float(across), float(down)]], [(0, 5), (0, 0)])


def terms(rows: ArrayLike, columns: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """The six terms at these places of a plane, on a last axis."""
    y, x = np.broadcast_arrays(_centred(rows, 0, shape), _centred(columns, 1, shape))
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)


def at_middle(motion: np.ndarray, shape: tuple[int, ...], box: Box) -> np.ndarray:
    row, column = middle(box)
    return terms(row, column, shape) @ motion


def flow_of(motion: np.ndarray, shape: tuple[int, ...], box: Box | None = None) -> np.ndarray:
    """rows × columns × (across, down), for a plane of this shape or for a box in it."""
    spans = box or np.s_[: shape[0], : shape[1]]
    y, x = (_centred(np.arange(shape[a])[spans[a]], a, shape)[:, None] for a in (0, 1))
    c = motion.astype(np.float32)
    by_power = np.stack([c[0] + x * (c[1] + x * c[3]), c[2] + x * c[4], c[5] + 0 * x])
    return (np.c_[y**0, y, y * y] @ by_power.reshape(3, -1)).reshape(len(y), len(x), 2)


def rescaled(motion: np.ndarray, shape: tuple[int, ...], other: tuple[int, ...]) -> np.ndarray:
    """The same motion, for the same view at another size."""
    return motion * [other[1] / shape[1], other[0] / shape[0]]


def slope_energy(plane: np.ndarray) -> np.ndarray:
    across, down = slopes(plane)
    return across * across + down * down


def dominant(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The motion that most of the optical flow follows, roughly."""
    flow = find_flow(first, second, max(round(max(first.shape) / _FLOW_SIDE), 1))
    energy = smoothed(slope_energy(first), 2.0)
    rows, columns = _lattice(np.ones(first.shape, bool))
    flow, energy = flow[rows, columns], energy[rows, columns]
    detail = energy / (energy + 0.1 * energy.mean() + 1e-20) + 1e-6
    usual = np.quantile(flow, 0.5, axis=0, weights=detail, method="inverted_cdf")
    basis, motion = terms(rows, columns, first.shape), translation(*usual)
    for scale in (2.0, 1.0, 1.0, 0.5, 0.5, 0.5):  # Geman and McClure's weights, graduated
        errors = ((basis @ motion - flow) ** 2).sum(axis=1)
        weighted = basis.T * (detail / (1 + errors / scale**2) ** 2)
        normal = weighted @ basis + np.diag(_precisions(FRAME, first.shape))
        motion = np.linalg.solve(normal, weighted @ flow)
    return motion


def refined(
    motion: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    noise: float,
    where: np.ndarray | None = None,
    spread: np.ndarray = FRAME,
    steps: int = 5,
) -> np.ndarray:
    """Gauss-Newton steps on second(p + u(p)) − first(p), with Student's weights.

    `noise` is the variance of that difference on flat ground. Only pixels `where` count.
    """
    rows, columns = _lattice(np.ones(first.shape, bool) if where is None else where)
    if not len(rows):
        return motion
    basis, places = terms(rows, columns, first.shape), np.c_[columns, rows]
    own, gradient = first[rows, columns], np.stack([s[rows, columns] for s in slopes(first)], 1)
    jacobian = (basis[:, :, None] * gradient[:, None]).reshape(len(rows), -1).astype(float)
    expected = noise + _MISALIGNED * (gradient**2).sum(axis=1)
    prior = np.repeat(_precisions(spread, first.shape), 2)
    for _ in range(steps):
        moved = (places + basis @ motion).astype(np.float32)[None]
        seen = cv2.remap(second, moved, None, cv2.INTER_CUBIC, None, cv2.BORDER_CONSTANT, np.nan)[0]  # type: ignore[call-overload]
        errors = np.nan_to_num(seen - own)
        # Neighbouring errors are far from independent, so the prior counts for more.
        weighted = jacobian.T * (0.1 * np.isfinite(seen) / (expected + errors**2))
        normal = weighted @ jacobian + np.diag(prior)
        step = np.linalg.solve(normal, weighted @ errors + prior * motion.ravel())
        motion = motion - step.reshape(6, 2)
    return motion


def mismatch(first: np.ndarray, moved: np.ndarray, noise: float) -> np.ndarray:
    """The local squared difference of aligned planes, over what noise and alignment explain.

    It is infinite where `moved` is NaN.
    """
    squares = np.square(moved - first)
    outside = np.isnan(squares)
    squares[outside] = 0
    ratio = smoothed(squares, 1.5) / (noise + _MISALIGNED * smoothed(slope_energy(first), 1.5))
    ratio[outside] = np.inf
    return ratio


def _centred(places: ArrayLike, axis: int, shape: tuple[int, ...]) -> np.ndarray:
    return ((2 * np.asarray(places) + 1 - shape[axis]) / max(shape[:2])).astype(np.float32)


def slopes(plane: np.ndarray) -> list[np.ndarray]:
    return [cv2.Sobel(plane, -1, dx, 1 - dx, ksize=1, scale=0.5) for dx in (1, 0)]


def _lattice(where: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced pixels among those that are marked."""
    step = int(np.sqrt(np.count_nonzero(where) / _POINTS)) + 1
    rows, columns = np.nonzero(where[::step, ::step])
    return step * rows, step * columns


def _precisions(spread: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return (spread * max(shape[:2]) / 2) ** -2
