"""A frame's kernels at a grid of nodes, given the scene: non-negative least squares.

The frame is fitted first with one kernel, and each node's is then drawn towards that, so a node
without detail has the frame's (compare Hirsch, Sra, Schölkopf and Harmeling 2010).
"""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from trestore.estimate.burst.blind import GRID, REACH, pruned
from trestore.operators.regularisers import penalty_symbol

_APART, _MOST_NODES = 110, 7  # pixels between nodes; nodes along the longer side
_WIDEST = 200  # half the side of a node's window
_DAMPING = 4000.0  # the pull towards the last kernel, in units of the noise
_LOCAL = 0.15  # a node's pull towards the frame's kernel, in units of the mean node's data
_STEPS, _RHO = 20, 0.5  # of ADMM, and its penalty in units of the mean power
_LAGS = np.r_[: GRID // 2, -(GRID // 2) : 0]
_LAG_WINDOW = np.outer(*[np.cos(np.pi * _LAGS / GRID).astype(np.float32) ** 2] * 2)
_TAPS = np.arange(-REACH, REACH + 1)
_GRADIENT = penalty_symbol("grad", (GRID, GRID), np.float32)


class Regression:
    """For one plane of the scene."""

    def __init__(self, scene: np.ndarray) -> None:
        apart = max(_APART, max(scene.shape) / (_MOST_NODES - 1))
        counts = [max(round(n / apart), 1) + 1 for n in scene.shape]
        self._places = [
            np.linspace(0, n - 1, count).round().astype(int)
            for n, count in zip(scene.shape, counts, strict=True)
        ]
        self._halves = [
            min(max(fft.next_fast_len(n // (count - 1) or 1, True), GRID // 2), _WIDEST)
            for n, count in zip(scene.shape, counts, strict=True)
        ]
        tapers = [np.sin(np.pi * np.arange(2 * half) / (2 * half)) for half in self._halves]
        self._window = np.outer(*tapers).astype(np.float32)
        self._scene = self._transforms(scene).conj()
        self._power = self._correlated(scene).real.clip(0)

    def fitted(self, kernels: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Better kernels, from the frame less the scene under these: one, or one for each node."""
        start = np.broadcast_to(_transfers(kernels), self._power.shape)
        target = self._correlated(residual) + self._power * start
        prior = _DAMPING * float(np.mean(residual**2)) * _GRADIENT + 1e-20
        power, mean = self._power.sum(axis=(0, 1)), start.mean(axis=(0, 1))
        whole = _solved(power + prior, target.sum(axis=(0, 1)) + prior * mean, mean)
        prior = 4 * prior + _LOCAL * self._power.mean(axis=(0, 1))
        return pruned(_solved(self._power + prior, target + prior * _transfers(whole), start))

    def _transforms(self, plane: np.ndarray) -> np.ndarray:
        detail = np.pad(cv2.Laplacian(plane, -1), [(half, half) for half in self._halves])
        tiles = sliding_window_view(detail, self._window.shape)[np.ix_(*self._places)]
        tiles *= self._window
        return fft.rfft2(tiles)

    def _correlated(self, plane: np.ndarray) -> np.ndarray:
        """Each node's cross-spectrum of the gradients of the plane and the scene."""
        lines = fft.ifft(self._transforms(plane) * self._scene, axis=-2)[..., _LAGS, :]
        lags = fft.irfft(lines, self._window.shape[1])[..., _LAGS]
        return fft.rfft2(lags * _LAG_WINDOW) / (_GRADIENT + 0.05)


def _transfers(kernels: np.ndarray) -> np.ndarray:
    wrapped = np.zeros((*kernels.shape[:-2], GRID, GRID), np.float32)
    wrapped[..., _TAPS[:, None], _TAPS] = kernels
    return fft.rfft2(wrapped)


def _solved(power: np.ndarray, target: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The taps ≥ 0 that sum to 1 and minimise Σ power |K|² − 2 Re(K̄ target), by ADMM."""
    penalty, inside = (
        _RHO * power.mean(axis=(-2, -1), keepdims=True),
        np.s_[..., _TAPS[:, None], _TAPS],
    )
    state = fft.irfft2(start, (GRID, GRID))
    taps, level = state.copy(), np.zeros_like(penalty)
    for _ in range(_STEPS):
        fit = (target + penalty * fft.rfft2(2 * taps - state)) / (power + penalty)
        state += 1.6 * (fft.irfft2(fit, (GRID, GRID)) - taps)
        near = state[inside]
        level = np.minimum(level, near.max(axis=(-2, -1), keepdims=True) - 1e-3)
        for _ in range(3):  # Newton's steps for the projection onto the simplex
            above = np.maximum(near - level, 0)
            count = np.count_nonzero(above, axis=(-2, -1), keepdims=True).astype(np.float32)
            level += (above.sum(axis=(-2, -1), keepdims=True) - 1) / count
        taps[inside] = np.maximum(near - level, 0)
    return taps[inside]
