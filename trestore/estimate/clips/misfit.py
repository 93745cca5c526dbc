"""How badly a streak for each frame explains the comparisons of pairs, and how to do better.

A streak is a vector s, with the transfer function sinc(s·f). A pair's residual at one frequency is
the sine of the angle between the line that was measured and the one that its streaks predict.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from trestore.estimate.clips.pairs import FREQUENCIES

_RADIUS = np.hypot(*FREQUENCIES)
FREQUENCY_WEIGHTS = (1 / _RADIUS) / (1 / _RADIUS).sum()  # the same for every ring
_FEW = np.flatnonzero((_RADIUS < 0.17) & (np.rint(64 * FREQUENCIES.sum(axis=0)) % 2 == 0))
FAINT = np.float32(0.02)  # of H_a² + H_b²: where both blurs pass nothing, the line says nothing
PULL = 0.05  # the weight of the expectation, in units of the misfit


@dataclass(frozen=True)
class Misfit:
    """`pairs` has two frames' numbers in each row; the other arrays are pairs × frequencies."""

    pairs: np.ndarray
    cos: np.ndarray
    sin: np.ndarray
    precision: np.ndarray

    def __call__(self, streaks: np.ndarray) -> np.ndarray:
        """For each pair. The logarithm lets a few frequencies be quite wrong."""
        first, second = _transfer(streaks)[self.pairs.T]
        return (
            np.log1p(self.precision * _residual(first, second, self.cos, self.sin) ** 2)
            @ FREQUENCY_WEIGHTS
        )

    def without_streaks(self) -> np.ndarray:
        """For each pair, the least misfit if one frame is softer in all directions alike."""
        sigmas = np.r_[0, np.geomspace(0.4, 6, 14)][:, None, None]
        ratio = np.exp(-2 * (np.pi * sigmas * _RADIUS) ** 2).astype(np.float32)
        one = np.ones_like(ratio)
        residuals = _residual(np.r_[one, ratio], np.r_[ratio, one], self.cos, self.sin)
        return (np.log1p(self.precision * residuals**2) @ FREQUENCY_WEIGHTS).min(axis=0)

    def searched(self, streaks: np.ndarray, expected: np.ndarray, order: range) -> np.ndarray:
        """Frame by frame, the best of all lengths and directions, with the others held."""
        streaks, (table, transfers) = streaks.copy(), _candidates()
        for frame in order:
            candidates = np.r_[table, streaks[frame, None]]
            own = np.r_[transfers, _transfer(streaks[frame, None])[:, _FEW]]
            away = np.minimum(*(np.hypot(*(candidates - s * expected[frame]).T) for s in (1, -1)))
            cost = PULL * np.log1p((away / _doubt(expected[frame])) ** 2)
            for pair, side in np.argwhere(self.pairs == frame):
                other = _transfer(streaks[self.pairs[pair, 1 - side]])[_FEW]
                first, second = (other, own) if side else (own, other)
                residual = _residual(first, second, self.cos[pair, _FEW], self.sin[pair, _FEW])
                cost += (
                    2 * np.log1p(self.precision[pair, _FEW] * residual**2) @ FREQUENCY_WEIGHTS[_FEW]
                )
            streaks[frame] = candidates[cost.argmin()]
        return streaks

    def refined(self, streaks: np.ndarray, expected: np.ndarray, steps: int = 3) -> np.ndarray:
        """Reweighted Gauss-Newton steps for all frames together."""
        unknowns = (2 * self.pairs[:, :, None] + np.arange(2)).reshape(-1, 4)
        for _ in range(steps):
            # A streak has no sign, so it may point the way that is expected.
            streaks = streaks * np.where(np.vecdot(streaks, expected) < 0, -1, 1)[:, None]
            phase = streaks.astype(np.float32) @ FREQUENCIES
            first, second = np.sinc(phase)[self.pairs.T]
            slopes = (50 * (np.sinc(phase + 0.01) - np.sinc(phase - 0.01)))[self.pairs.T]
            size = np.sqrt(first**2 + second**2 + FAINT)
            residual = _residual(first, second, self.cos, self.sin)
            by_transfer = -self.sin - residual * first / size, self.cos - residual * second / size
            parts = (by_transfer * slopes / size)[:, :, None] * FREQUENCIES
            jacobian = np.concatenate(parts, axis=1)
            weights = FREQUENCY_WEIGHTS * self.precision / (1 + self.precision * residual**2)
            weighted, away = jacobian * weights[:, None], streaks - expected
            pull = np.repeat(PULL / (_doubt(expected) ** 2 + np.vecdot(away, away)), 2)
            normal, gradient = np.diag(pull + 0.01), pull * away.ravel()
            np.add.at(normal, (unknowns[:, :, None], unknowns[:, None]), weighted @ jacobian.mT)
            np.add.at(gradient, unknowns, np.vecdot(weighted, residual[:, None]))
            step = np.linalg.solve(normal, gradient).reshape(-1, 2)
            streaks = streaks - (1.5 * step).clip(-1.5, 1.5)  # reweighting alone falls short
        return streaks


def _transfer(streaks: np.ndarray) -> np.ndarray:
    return np.sinc(streaks.astype(np.float32) @ FREQUENCIES)


def _residual(
    first: np.ndarray, second: np.ndarray, cos: np.ndarray, sin: np.ndarray
) -> np.ndarray:
    return (second * cos - first * sin) / np.sqrt(first**2 + second**2 + FAINT)


def _doubt(expected: np.ndarray) -> np.ndarray:
    """How far, in pixels, a streak may well be from what the motion suggests."""
    return 1 + 0.2 * np.linalg.norm(expected, axis=-1)


@cache
def _candidates() -> tuple[np.ndarray, np.ndarray]:
    """Streaks a pixel or two apart, and their transfer at a few frequencies."""
    rings = [
        length * np.exp(1j * np.pi * np.arange(count) / count)
        for length in np.r_[0.5, 1.5:12:1.2, 13:36:2]
        for count in [max(int(np.pi * length / (1.2 if length < 12 else 2)), 1)]
    ]
    table = np.concatenate(rings).view(float).reshape(-1, 2)
    return table, _transfer(table)[:, _FEW]
