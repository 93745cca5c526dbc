"""A step states its overlap and its memory, and gets tiles and threads that fit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from trestore.operators.grid import least_margin
from trestore.operators.tiles import Tile, tiled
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
    return first_that_fits(_ever_smaller(size, demand), demand.held, options)


def _ever_smaller(size: tuple[int, ...], demand: Demand) -> Iterator[tuple[list, float]]:
    kernel, overlaps, side = demand.kernel, demand.overlaps, demand.side
    margins = [0 if kernel is None else least_margin(kernel, axis) for axis in range(len(size))]
    while True:
        tiles = tiled(size, side, overlaps, margins)
        shape = np.array([span.stop for span in tiles[0].window])
        yield tiles, demand.per_pixel * float(np.prod(shape + getattr(kernel, "shape", 0)))
        side = 0.8 * shape.max()
        if not demand.divisible or side < (6 - len(size)) * max(overlaps):
            return
