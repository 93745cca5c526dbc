"""Grids of kernels: for the fields that optics make, each from three numbers, and for a roll.

Places (v, u) are down and across from the picture's centre, in half-diagonals.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trestore.operators import kernels
from trestore.operators.kernels import Blur

_RADIUS_STEP, _MOST_NODES = 0.7, 15  # pixels from node to node
_LENS_NODES = 9
_ROLL_STEP, _MOST_ROLL_NODES = 1.5, 13  # pixels by which neighbouring nodes' trails may differ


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
    return replace(blur, parameters=parameters | blur.parameters, estimated=True)


def slant_radius(values: np.ndarray, v: np.ndarray, u: np.ndarray) -> np.ndarray:
    """A plane's defocus is linear over the frame: the radius at the centre, and its two slopes."""
    centre, down, across = (values[..., i, None] for i in range(3))
    return np.abs(centre + down * v + across * u)


def lens_widths(values: np.ndarray, v: np.ndarray, u: np.ndarray) -> np.ndarray:
    """σ along and across the radius, from the centre's and the corners' two.

    Field curvature and astigmatism both grow as the square of the radius.
    """
    centre, along, across = (np.abs(values[..., i, None]) for i in range(3))
    return np.array([centre + (corner - centre) * (v**2 + u**2) for corner in (along, across)])


def slant(values: np.ndarray, frame: tuple[int, ...]) -> Blur:
    changes = 2 * np.abs(values[1:]) * frame / math.hypot(*frame)
    counts = np.minimum(np.ceil(changes / _RADIUS_STEP) + 1, _MOST_NODES).astype(int)
    radii = slant_radius(values, *nodes(frame, tuple(counts)))
    span = np.round([radii.min(), radii.max()], 1).tolist()
    return found("tilt", disks(radii, math.ceil(radii.max())), radius=span)


def lens(values: np.ndarray, frame: tuple[int, ...]) -> Blur:
    v, u = nodes(frame, tuple(round(_LENS_NODES / 2 * n / max(frame)) * 2 + 1 for n in frame))
    along, across = lens_widths(values, v, u).clip(0.1)
    grid = ellipses(along, across, np.arctan2(v, u), math.ceil(3.5 * np.abs(values).max()))
    centre, *corners = np.abs(values).round(2).tolist()
    return found("lens", grid, centre_sigma=centre, corner_sigma=corners)


def roll(
    kernel_at: Callable[[np.ndarray], np.ndarray], frame: tuple[int, ...], turn: float, sway: float
) -> Blur:
    """For a camera whose `turn`, and whose `sway` of all kinds, move the corners so many pixels."""
    changes = sway * np.array(frame) / math.hypot(*frame)
    counts = np.minimum(np.ceil(changes / _ROLL_STEP) + 1, _MOST_ROLL_NODES).astype(int)
    grid = np.array([kernel_at(place) for place in places(frame, tuple(counts))])
    degrees = math.degrees(turn / (math.hypot(*frame) / 2))
    return found("roll", grid.reshape(*counts, *grid.shape[-2:]), turn=round(degrees, 2))


def disks(radii: np.ndarray, reach: int) -> np.ndarray:
    each = [kernels.disk(max(radius, 0.3)).kernel for radius in radii.ravel()]
    padded = np.array([np.pad(kernel, reach - len(kernel) // 2) for kernel in each])
    return padded.reshape(*radii.shape, *padded.shape[1:])


def ellipses(along: np.ndarray, across: np.ndarray, angle: np.ndarray, reach: int) -> np.ndarray:
    """Gaussian kernels, one for each entry of the three arrays."""
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1].astype(np.float32)
    a, b, turn = (np.asarray(p, np.float32)[..., None, None] for p in (along, across, angle))
    first, second = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    light = np.exp(-((first / a) ** 2 + (second / b) ** 2).clip(0, 60) / 2)
    return light / light.sum((-2, -1), keepdims=True)
