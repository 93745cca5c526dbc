"""Cut a large picture into overlapping tiles that fit the memory there is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from trestore.operators.boxes import Box
from trestore.operators.grid import fast_size, least_margin, profile
from trestore.restore.machine import cores, free_memory
from trestore.restore.memory import OVERHEAD, frame_need, refusal, solver_need, tile_need
from trestore.restore.plan.decisions import Plan
from trestore.solvers.solver import Settings

_WHOLE = 2_300_000  # pixels up to which a plane is not cut: 1080p
_SIDE = 1280  # larger tiles fall out of the cache; smaller ones spend too much on their overlap


@dataclass(frozen=True)
class Need:
    """`frames` are solved together. Closed boundaries speak of a whole frame: not `divisible`."""

    frames: int
    settings: Settings
    itemsize: int
    divisible: bool


@dataclass(frozen=True)
class Tile:
    """`window` is solved and `core` is kept; `inner` is where the core lies in the window."""

    window: Box
    core: Box
    inner: Box


def lay_out(frames: Sequence[np.ndarray], plan: Plan, need: Need) -> tuple[list[Tile], int]:
    """The tiles of a picture or volume, and how many to work on at once.

    Memory is saved by using fewer threads before smaller tiles, because only the tiles change the
    result.
    """
    *size, channels = frames[0].shape
    solver, kernel = plan.method.solver, plan.blur.envelope
    fixed = len(frames) * frame_need(frames[0].shape, frames[0].dtype, need.itemsize)
    fixed += OVERHEAD + solver_need(solver, math.prod(size))
    budget = min(plan.options.max_memory or math.inf, free_memory()) - fixed
    cost = tile_need(solver, channels * need.frames, need.settings, need.itemsize)
    overlaps = [_overlap(kernel, axis) for axis in range(kernel.ndim)]
    large = need.divisible and size[-2] * size[-1] > _WHOLE
    side = max(_SIDE, 8 * max(overlaps)) if large else math.inf
    while True:
        cuts = [_cuts(n, side, overlaps[a], least_margin(kernel, a)) for a, n in enumerate(size)]
        shape = [axis[0][0].stop for axis in cuts]
        each = cost * math.prod(n + taps for n, taps in zip(shape, kernel.shape, strict=True))
        if each <= budget:
            tiles = [Tile(*zip(*spans, strict=True)) for spans in product(*cuts)]
            return tiles, int(min(plan.options.threads or cores(), budget // each))
        side = 0.8 * max(shape)
        if not need.divisible or side < (6 - len(size)) * max(overlaps):
            raise refusal(each + fixed, budget + fixed, plan.options)


def _overlap(kernel: np.ndarray, axis: int) -> int:
    """How far along an axis the unknown scene beyond a tile disturbs the result inside it."""
    weights = profile(kernel, axis)
    offsets = np.arange(len(weights)) - len(weights) // 2
    spread = math.sqrt(weights @ offsets**2 / weights.sum())
    # A microscope's PSF owes its spread to a faint haze, which is not sharpened.
    return 16 + math.ceil(15 * spread) if kernel.ndim == 2 else 8 + math.ceil(2 * spread)


def _cuts(size: int, side: float, overlap: int, margin: int) -> list[tuple[slice, slice, slice]]:
    """Windows of one length along an axis, each with its core and the core within it."""
    count = 1 if size <= side else math.ceil((size - 2 * overlap) / (side - 2 * overlap))
    length = math.ceil((size + 2 * overlap * (count - 1)) / count)
    if count > 1:  # its grid is rounded up anyway, and real pixels cost less than a wider margin
        length = min(fast_size(length + margin) - margin, size - 1)
    starts = [int(start) for start in np.linspace(0, size - length, count).round()]
    ends = [0, *((a + length + b) // 2 for a, b in zip(starts, starts[1:], strict=False)), size]
    return [
        (slice(start, start + length), slice(low, high), slice(low - start, high - start))
        for start, low, high in zip(starts, ends, ends[1:], strict=False)
    ]
