"""Cut a large picture into overlapping tiles that fit the memory there is."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trestore.errors import TrestoreError
from trestore.restore.machine import cores, free_memory
from trestore.restore.paper.tensors import PAPER_STEPS
from trestore.restore.plan.decisions import Plan
from trestore.restore.solve.run import PICTURE_STEPS

_WHOLE = 2_300_000  # pixels up to which a frame is not cut: 1080p
_SIDE = 1280  # larger tiles fall out of the cache; smaller ones spend too much on their overlap
_OVERHEAD, _NUMBA = 150e6, 130e6  # bytes of the interpreter and its libraries

# Arrays the size of one channel that a solver holds at its peak, for each channel.
_COPIES = {"arnoldi": 12, "golub-kahan": 12, "tikhonov": 10, "tv": 24, "patch": 20}

Box = tuple[slice, slice]


@dataclass(frozen=True)
class Tile:
    """`window` is solved and `core` is kept; `inner` is where the core lies in the window."""

    window: Box
    core: Box
    inner: Box


def lay_out(shape: tuple[int, ...], frames: int, held: int, plan: Plan) -> tuple[list[Tile], int]:
    """The tiles of a rows × columns × channels frame, and how many to work on at once.

    `frames` are solved together, and `held` bytes are taken by input and output. Memory is saved
    by using fewer threads before smaller tiles, because only the tiles change the result.
    """
    rows, columns, channels = shape
    free = free_memory()
    fixed = held + _OVERHEAD + _NUMBA * (plan.method.solver == "patch")
    budget = min(plan.options.max_memory or math.inf, free) - fixed
    cost = _bytes_per_pixel(plan, channels * frames)
    overlaps = _overlaps(plan.blur.kernel)
    # The other boundaries, and the paper's tensor, are statements about the whole frame.
    divisible = plan.boundary == "open" and not plan.options.paper
    side = max(_SIDE, 8 * max(overlaps)) if divisible and rows * columns > _WHOLE else math.inf
    while True:
        down, across = _cuts(rows, side, overlaps[0]), _cuts(columns, side, overlaps[1])
        height, width = down[0][0].stop, across[0][0].stop
        need = cost * (height + plan.blur.kernel.shape[0]) * (width + plan.blur.kernel.shape[1])
        if need <= budget:
            tiles = [Tile(*zip(y, x, strict=True)) for y in down for x in across]
            return tiles, int(min(plan.options.threads or cores(), budget // need))
        side = 0.8 * max(height, width)
        if not divisible or side < 4 * max(overlaps):
            raise TrestoreError(_refusal(need + fixed, plan, divisible))


def _bytes_per_pixel(plan: Plan, slices: int) -> float:
    method = plan.method
    copies = _COPIES[method.solver] * slices + 8
    if method.krylov:
        limit = PAPER_STEPS if plan.options.paper else PICTURE_STEPS
        basis = plan.steps or plan.options.max_steps or limit // 2  # few solves take more
        bases = 2 if method.solver == "golub-kahan" or method.nested else 1
        copies += basis * bases * (slices if method.inner == "all" else 1)
    return copies * plan.dtype.itemsize


def _overlaps(kernel: np.ndarray) -> list[int]:
    """How far, along each axis, the unknown scene beyond a tile disturbs the result inside it."""
    overlaps = []
    for axis in (1, 0):
        profile = np.abs(kernel).sum(axis=axis)
        offsets = np.arange(len(profile)) - len(profile) // 2
        overlaps.append(16 + math.ceil(15 * math.sqrt(profile @ offsets**2 / profile.sum())))
    return overlaps


def _cuts(size: int, side: float, overlap: int) -> list[tuple[slice, slice, slice]]:
    """Windows of one length along an axis, each with its core and the core within it."""
    count = 1 if size <= side else math.ceil((size - 2 * overlap) / (side - 2 * overlap))
    length = math.ceil((size + 2 * overlap * (count - 1)) / count)
    starts = [int(start) for start in np.linspace(0, size - length, count).round()]
    ends = [0, *((a + length + b) // 2 for a, b in zip(starts, starts[1:], strict=False)), size]
    return [
        (slice(start, start + length), slice(low, high), slice(low - start, high - start))
        for start, low, high in zip(starts, ends, ends[1:], strict=False)
    ]


def _refusal(need: float, plan: Plan, divisible: bool) -> str:
    limit = plan.options.max_memory
    remedy = "raise --max-memory" if limit and limit < need else "free some memory"
    other = "" if divisible else ", or drop --paper and --boundary so that it can be tiled"
    return f"this needs about {need / 2**20:.0f} MiB of memory; {remedy}, crop the picture{other}"
