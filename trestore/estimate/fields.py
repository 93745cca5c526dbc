"""Grids of kernels, for a blur that varies over the frame.

Places (v, u) are down and across from the picture's centre, in half-diagonals.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trestore.operators import kernels
from trestore.operators.kernels import Blur
from trestore.operators.varying import Field

_SWEEPS, _CLOSE = 10, 0.2  # pixels of misfit that count as none
_ROLL_STEP, _MOST_ROLL_NODES = 1.5, 13  # pixels by which neighbouring nodes' kernels may differ


def nodes(frame: tuple[int, ...], counts: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """v and u of a grid's nodes, each rows × columns."""
    down, across = (
        np.linspace(-n, n, count) / math.hypot(*frame) if count > 1 else np.zeros(1)
        for n, count in zip(frame, counts, strict=True)
    )
    v, u = np.meshgrid(down, across, indexing="ij")
    return v, u


def places(frame: tuple[int, ...], counts: tuple[int, ...]) -> np.ndarray:
    """The same as a list: nodes × 2."""
    return np.stack(nodes(frame, counts), -1).reshape(-1, 2)


def corners(frame: tuple[int, ...]) -> np.ndarray:
    """The places of the outermost tiles, about."""
    return 0.85 * places(frame, (2, 2))


def found(kind: str, grid: np.ndarray, **parameters: object) -> Blur:
    blur = kernels.from_grid(grid, kind)
    return replace(blur, parameters=parameters | blur.parameters)


def kernels_at(
    blur: Blur, frame: tuple[int, ...], at: np.ndarray, scale: float
) -> list[np.ndarray]:
    """The kernel at each place, for the picture reduced by `scale`."""
    if blur.grid is None:
        return [kernels.reduced(blur.kernel, scale)] * len(at)
    field = Field.over(blur.grid, frame)
    centres = (at * math.hypot(*frame) + frame) / 2
    return [kernels.reduced(field.at(*centre[:, None])[0, 0], scale) for centre in centres]


def fit_up_to_sign(design: np.ndarray, sizes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The real x for which design @ x is nearest to ±`sizes`, which may be complex.

    Iteratively reweighted least squares for the L1 norm, from a start along each axis.
    """
    fits = []
    for x in np.eye(design.shape[1]):
        trust = weights
        for _ in range(_SWEEPS):
            signed = sizes * np.where((design @ x * sizes.conj()).real < 0, -1, 1)
            weighted = design.conj().T * trust
            x = np.linalg.lstsq((weighted @ design).real, (weighted @ signed).real)[0]
            misfit = np.abs(design @ x - signed)
            trust = weights / (misfit + _CLOSE)
        fits.append((weights @ misfit, x))
    return min(fits, key=lambda fit: fit[0])[1]


def roll(
    kernel_at: Callable[[np.ndarray], np.ndarray],
    frame: tuple[int, ...],
    turn: float,
    change: float,
) -> Blur:
    """For a camera whose `turn`, and `change` of any kind, move the corners so many pixels."""
    changes = change * np.array(frame) / math.hypot(*frame)
    counts = np.minimum(np.ceil(changes / _ROLL_STEP) + 1, _MOST_ROLL_NODES).astype(int)
    grid = np.array([kernel_at(place) for place in places(frame, tuple(counts))])
    degrees = math.degrees(turn / (math.hypot(*frame) / 2))
    return found("roll", grid.reshape(*counts, *grid.shape[-2:]), turn=round(degrees, 2))


def ellipses(along: np.ndarray, across: np.ndarray, angle: np.ndarray, reach: int) -> np.ndarray:
    """Gaussian kernels, one for each entry of the three arrays."""
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1].astype(np.float32)
    a, b, turn = (np.asarray(p, np.float32)[..., None, None] for p in (along, across, angle))
    first, second = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    light = np.exp(-((first / a) ** 2 + (second / b) ** 2).clip(0, 60) / 2)
    return light / light.sum((-2, -1), keepdims=True)
