"""Bad rows and columns. One that is too faint to show in any pixel still shows along its length."""

import numpy as np

from trestore.estimate.faults.crisp import lively_quantile

_PLACES = 24  # along each line
_STANDS_OUT = 2.5  # times the upper quartile of the pixels' crispness
_SIDES = 0.5, 0.85  # the lines beside a bad one have −2/3 of its fourth difference


def find_lines(plane: np.ndarray) -> np.ndarray | None:
    """Which pixels of a rows × columns plane lie on a bad line; None if there is none."""
    if min(plane.shape) < 2 * _PLACES:
        return None
    rows, columns = _bad_rows(plane), _bad_rows(plane.T)
    return rows[:, None] | columns if rows.any() or columns.any() else None


def _bad_rows(plane: np.ndarray) -> np.ndarray:
    some = plane[:, :: plane.shape[1] // _PLACES]
    fourth, steps = (
        np.diff(some, 4, axis=0),
        np.sort(np.diff(some, axis=0), axis=1)[:, some.shape[1] // 2],
    )
    along = np.sort(fourth, axis=1)[:, fourth.shape[1] // 2]
    least = _STANDS_OUT * lively_quantile(np.abs(fourth[:: len(fourth) // 200 + 1]), 0.75)
    strong = np.abs(along[1:-1]) > least
    strong &= steps[2:-3] * steps[3:-2] < 0  # the edge of a clipped sky has a kink, but no turn
    sides = -np.array([along[:-2], along[2:]]) / np.where(strong, along[1:-1], 1)
    return np.pad(strong & ((sides > _SIDES[0]) & (sides < _SIDES[1])).all(axis=0), 3)
