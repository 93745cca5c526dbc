"""The tiler: a step states its overlap and its memory, and gets tiles and threads that fit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeVar

import numpy as np

from trestore.operators.boxes import Box
from trestore.operators.grid import fast_size, least_margin
from trestore.restore.machine import cores, free_memory
from trestore.restore.memory import refusal
from trestore.restore.options import Options

Cut = TypeVar("Cut")


@dataclass(frozen=True)
class Demand:
    """Bytes that are `held` throughout and `per_pixel` of a tile; the `overlaps` along each axis.

    A step that works on a grid with a margin for its `kernel` gets lengths that transform quickly.
    `side` is the longest that suits it, and a step that is not `divisible` takes the whole frame.
    """

    held: float
    per_pixel: float
    overlaps: Sequence[int]
    kernel: np.ndarray | None = None
    side: float = math.inf
    divisible: bool = True


@dataclass(frozen=True)
class Tile:
    """`window` is worked on and `core` is kept; `inner` is where the core lies in the window."""

    window: Box
    core: Box
    inner: Box


def first_that_fits(
    cuts: Iterable[tuple[Cut, float]], held: float, options: Options
) -> tuple[Cut, int]:
    """Of ever smaller cuts, each with the bytes of one tile; and how many tiles fit at once.

    Memory is saved by fewer threads before smaller tiles, because only the tiles change the result.
    """
    there_is = min(options.max_memory or math.inf, free_memory())
    for cut, each in cuts:
        if held + each <= there_is:
            return cut, int(min(options.threads or cores(), (there_is - held) // each))
    raise refusal(held + each, there_is, options)


def lay_out(size: tuple[int, ...], demand: Demand, options: Options) -> tuple[list[Tile], int]:
    """The tiles of a picture or volume, and how many to work on at once."""
    cuts, threads = first_that_fits(_ever_smaller(size, demand), demand.held, options)
    return [Tile(*zip(*spans, strict=True)) for spans in product(*cuts)], threads


def _ever_smaller(size: tuple[int, ...], demand: Demand) -> Iterator[tuple[list, float]]:
    kernel, overlaps, side = demand.kernel, demand.overlaps, demand.side
    margins = [0 if kernel is None else least_margin(kernel, axis) for axis in range(len(size))]
    while True:
        cuts = [_cuts(n, side, *more) for n, *more in zip(size, overlaps, margins, strict=True)]
        shape = np.array([axis[0][0].stop for axis in cuts])
        yield cuts, demand.per_pixel * float(np.prod(shape + getattr(kernel, "shape", 0)))
        side = 0.8 * shape.max()
        if not demand.divisible or side < (6 - len(size)) * max(overlaps):
            return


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
