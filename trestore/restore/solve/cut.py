"""What a solver states to the tiler: its overlap, its memory and the side that suits it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from trestore.operators.grid import profile
from trestore.operators.tiles import Tile
from trestore.restore.memory import OVERHEAD, frame_need, solver_need, tile_need
from trestore.restore.plan.decisions import Plan
from trestore.restore.tiling import Demand, lay_out

_WHOLE = 2_300_000  # pixels up to which a plane is not cut: 1080p
_SIDE = 1280  # larger tiles fall out of the cache; smaller ones spend too much on their overlap


def tiles_for(
    frames: Sequence[np.ndarray], plan: Plan, together: int, itemsize: int
) -> tuple[list[Tile], int]:
    """For so many frames solved `together`; and how many tiles to work on at once."""
    size, channels = frames[0].shape[:-1], frames[0].shape[-1]
    solver, kernel = plan.method.solver, plan.blur.envelope
    held = len(frames) * frame_need(frames[0].shape, frames[0].dtype, itemsize)
    held += OVERHEAD + solver_need(solver, math.prod(size))
    cost = tile_need(solver, channels * together, plan.settings, itemsize)
    overlaps = [_overlap(kernel, axis) for axis in range(kernel.ndim)]
    divisible = plan.boundary == "open" and not plan.options.paper  # others are of a whole frame
    large = divisible and size[-2] * size[-1] > _WHOLE
    side = max(_SIDE, 8 * max(overlaps)) if large else math.inf
    return lay_out(size, Demand(held, cost, overlaps, kernel, side, divisible), plan.options)


def _overlap(kernel: np.ndarray, axis: int) -> int:
    """How far along an axis the unknown scene beyond a tile disturbs the result inside it."""
    weights = profile(kernel, axis)
    offsets = np.arange(len(weights)) - len(weights) // 2
    spread = math.sqrt(weights @ offsets**2 / weights.sum())
    # A microscope's PSF owes its spread to a faint haze, which is not sharpened.
    return 16 + math.ceil(15 * spread) if kernel.ndim == 2 else 8 + math.ceil(2 * spread)
