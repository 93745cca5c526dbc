"""Rules that choose μ, for any Tikhonov problem that has been made diagonal."""

import math
from dataclasses import dataclass

import numpy as np

LEAST_MU, MOST_MU = 1e-12, 1e24
_BINS = 8192


@dataclass(frozen=True)
class Diagonal:
    """min ‖A x − b‖² + ‖L x‖² / μ as independent components.

    A component with `ratio` = ‖A v‖² / ‖L v‖² leaves 1 / (1 + μ ratio) of its data in the residual.
    `energy` is the data's in each, `count` the dimensions each stands for. `outside` is the energy
    that no solution reaches, in `outside_count` dimensions.
    """

    ratio: np.ndarray
    energy: np.ndarray
    count: np.ndarray
    outside: float = 0.0
    outside_count: float = 0.0

    @classmethod
    def binned(
        cls, gain: np.ndarray, penalty: np.ndarray, power: np.ndarray, count: np.ndarray
    ) -> "Diagonal":
        """From a whole spectrum. Like ratios are merged, which makes a search cost nothing."""
        log_ratio = np.log(np.maximum(gain, 1e-30)) - np.log(np.maximum(penalty, 1e-30))
        log_ratio = np.broadcast_to(log_ratio, power.shape).ravel()
        index = ((log_ratio + 70) * (_BINS / 140)).astype(np.intp).clip(0, _BINS)
        counts = np.broadcast_to(count, power.shape).ravel()
        sizes = np.bincount(index, counts)
        used = sizes > 0
        mean = np.bincount(index, counts * log_ratio)[used] / sizes[used]
        return cls(np.exp(mean), np.bincount(index, counts * power.ravel())[used], sizes[used])

    def residual(self, mu: float) -> float:
        return math.sqrt(float(np.sum(self.energy / (1 + mu * self.ratio) ** 2)) + self.outside)

    def discrepancy(self, target: float) -> float | None:
        """The μ whose residual is `target`, or None if none fits that closely."""
        if self.residual(MOST_MU) > target:
            return None
        low, high = LEAST_MU, MOST_MU
        while high > low * (1 + 1e-9):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self.residual(middle) > target else (low, middle)
        return high

    def gcv(self, limit: float = MOST_MU) -> float:
        """The μ up to `limit` that minimises ‖residual‖ / trace(I − A A_μ⁺)."""

        def score(mu: float) -> float:
            trace = float(np.sum(self.count / (1 + mu * self.ratio))) + self.outside_count
            return self.residual(mu) / max(trace, 1e-300)

        coarse = min(np.geomspace(min(LEAST_MU, limit), limit, 73), key=score)
        return float(min(np.geomspace(coarse / 3, min(coarse * 3, limit), 41), key=score))
