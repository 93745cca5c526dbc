"""The best fit of each kind of blur. The cost has many valleys, so each starts from a scan."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import ndimage

from trestore.estimate.proposers.parametric import shapes
from trestore.estimate.proposers.parametric.fitting import CellModel, Fit

SHORTEST_MOTION = 2.5
SMALLEST_DISK = 1.3


def fit_gaussian(model: CellModel) -> Fit:
    widths = _ladder(0.5, model.cells.side / 20, 1.6)
    return _best(model, (model.refine(model.start(shapes.plain, [], w), 4) for w in widths))


def fit_disk(model: CellModel) -> Fit:
    radii = _ladder(SMALLEST_DISK, model.cells.side / 8, 1.12)
    return _scan(model, shapes.disk, [[np.log(r)] for r in radii])


def fit_stretch(model: CellModel, gaussian: Fit) -> Fit:
    width = max(gaussian.softness, 1)
    starts = [[np.log(k * width), i * np.pi / 4] for k in (1, 2.5) for i in range(4)]
    rough = (model.start(shapes.stretch, values, 0.7 * width) for values in starts)
    return _best(model, (model.refine(fit, 3) for fit in rough))


def fit_smear(model: CellModel) -> Fit:
    starts = [[np.log(10), angle] for angle in np.arange(6) * np.pi / 6]
    return _scan(model, shapes.smear, starts)


def fit_motion(model: CellModel, smear: Fit) -> Fit:
    """Start from every length in the smear's direction, and from the stripes it leaves over."""
    lengths = _ladder(SHORTEST_MOTION, min(model.cells.side / 3, 60), 1.17)
    starts = [[np.log(length), smear.values[1]] for length in lengths]
    return _scan(model, shapes.motion, starts + _stripes(model, smear))


def _stripes(model: CellModel, smooth: Fit, count: int = 5) -> list[list[float]]:
    """(log length, angle) at the deepest dips of the cepstrum of a smooth fit's residual."""
    cells = model.cells
    reach = min(cells.side // 3, 128)
    right, up = np.arange(reach + 1), np.arange(-reach, reach + 1)
    x = 2 * np.pi * right[:, None].astype(np.float32) * cells.across
    y = 2 * np.pi * up[:, None].astype(np.float32) * cells.up
    ripple = cells.weight * smooth.share * smooth.residual.clip(-2, 2)
    cepstrum = np.cos(y) @ (np.cos(x) * ripple).T - np.sin(y) @ (np.sin(x) * ripple).T
    length, angle = np.hypot(up[:, None], right), np.arctan2(up[:, None], right)
    dips = (cepstrum == ndimage.minimum_filter(cepstrum, 3)) & (length >= SHORTEST_MOTION)
    deepest = np.argsort(cepstrum[dips])[:count]
    return [[np.log(length[dips][i]), angle[dips][i]] for i in deepest]


def _scan(model: CellModel, shape: shapes.Shape, starts: Sequence[list[float]]) -> Fit:
    return _best(model, (model.refine(model.start(shape, values, 0.6), 2) for values in starts))


def _best(model: CellModel, rough: Iterable[Fit]) -> Fit:
    leaders = sorted(rough, key=lambda fit: fit.cost)[:3]
    return min((model.refine(fit, 25) for fit in leaders), key=lambda fit: fit.cost)


def _ladder(low: float, high: float, ratio: float) -> np.ndarray:
    """`low`, and its multiples by `ratio` up to `high`."""
    return low * ratio ** np.arange(max(1, 1 + np.log(high / low) // np.log(ratio)))
