"""Fit a field of three numbers to the blocks of a `Survey`.

Every block says what each blur would cost it. Its *excess* under a field is how much more that
costs than its own best blur.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import ndimage

_DISSENT = 20.0  # an excess at which a block counts half


def least_excess(
    table: np.ndarray,
    even: np.ndarray,
    index: Callable[[np.ndarray], np.ndarray],
    *ranges: np.ndarray,
) -> tuple[np.ndarray, float, float]:
    """The values whose `index` into the blocks' `table` of costs leaves the least excess.

    Also that excess, and the least that a row of `even` leaves.
    """
    flat = np.r_[table.reshape(-1, table.shape[-1]), even]
    least = flat.min(0)
    telling = max(np.sum(1 - np.exp(-np.ptp(flat, axis=0) / _DISSENT)), len(least) / 4)

    def mean_excess(costs: np.ndarray) -> np.ndarray:
        return _DISSENT * np.log1p((costs - least) / _DISSENT).sum(-1) / telling

    def best(trials: np.ndarray) -> tuple[np.ndarray, float]:
        where = index(trials)
        blocks = np.broadcast_to(np.arange(len(least)), where.shape[1:])
        costs = ndimage.map_coordinates(table, [*where, blocks], order=1, mode="nearest")
        excess = mean_excess(costs)
        return trials[excess.argmin()], float(excess.min())

    values, excess = best(np.array(list(product(*ranges))))
    moves = np.array(list(product((0, -1, 1), repeat=3))) * [r[1] - r[0] for r in ranges]
    for length in np.geomspace(0.5, 0.02, 12):
        values, excess = best(values + length * moves)
    return values, excess, float(mean_excess(even).min())
