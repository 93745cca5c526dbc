"""Cut a frame into overlapping windows of about one size, whose cores cover it once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from trestore.operators.boxes import Box
from trestore.operators.grid import fast_size


@dataclass(frozen=True)
class Tile:
    """`window` is worked on and `core` is kept; `inner` is where the core lies in the window."""

    window: Box
    core: Box
    inner: Box


def tiled(
    size: Sequence[int],
    side: float,
    overlaps: Sequence[int],
    margins: Sequence[int | None] = (None, None),
    stride: int = 1,
) -> list[Tile]:
    """Windows of about `side` at most, which start at multiples of `stride`.

    Work on a grid with `margins` gets lengths that then transform quickly.
    """
    axes = zip(size, overlaps, margins, strict=True)
    cuts = [_cuts(n, side, overlap, margin, stride) for n, overlap, margin in axes]
    return [Tile(*zip(*spans, strict=True)) for spans in product(*cuts)]


def _cuts(
    size: int, side: float, overlap: int, margin: int | None, stride: int
) -> list[tuple[slice, slice, slice]]:
    count = 1 if size <= side else math.ceil((size - 2 * overlap) / (side - 2 * overlap))
    length = math.ceil((size + 2 * overlap * (count - 1)) / count / stride) * stride
    if count > 1 and margin is not None:  # real pixels cost less than a wider margin
        length = min(fast_size(length + margin) - margin, size - 1)
    last = math.ceil((size - length) / stride)
    starts = [stride * int(start) for start in np.linspace(0, last, count).round()]
    ends = [0, *((a + length + b) // 2 for a, b in pairwise(starts)), size]
    return [
        (slice(at, min(at + length, size)), slice(low, high), slice(low - at, high - at))
        for at, (low, high) in zip(starts, pairwise(ends), strict=True)
    ]
