"""A picture at several sizes, cut into overlapping tiles whose results are blended."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from trestore.operators.boxes import Box
from trestore.solvers.learned.network import STRIDE
from trestore.threads import in_threads

SIDE = 576  # of a tile's core
OVERLAP = 48  # beyond each side of it; farther pixels hardly change the result
_BLEND = 8  # pixels to each side of a seam


@dataclass(frozen=True, eq=False)
class Pyramid:
    """rows × columns × channels `pixels`, in which `black` is 0 and `black + span` is white."""

    pixels: np.ndarray
    black: float = 0.0
    span: float = 1.0

    def shape(self, factor: int) -> tuple[int, int]:
        return -(-self.pixels.shape[0] // factor), -(-self.pixels.shape[1] // factor)

    def window(self, box: Box, factor: int = 1) -> np.ndarray:
        """A box of the picture reduced by `factor`, as float32 in 0..1."""
        part = self.pixels[tuple(slice(factor * s.start, factor * s.stop) for s in box)]
        values = np.subtract(part, self.black, dtype=np.result_type(part, np.float32))
        values /= self.span
        values = values.astype(np.float32, copy=False).clip(0, 1)
        if factor == 1:
            return values
        rows, columns = (s.stop - s.start for s in box)
        lacking = (0, factor * rows - part.shape[0], 0, factor * columns - part.shape[1])
        whole = cv2.copyMakeBorder(values, *lacking, cv2.BORDER_REPLICATE)
        small = cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA)
        return small.reshape(rows, columns, -1)


@dataclass(frozen=True)
class Tiling:
    """The result depends a little on `side`, and not at all on `threads`."""

    side: int = SIDE
    threads: int = 1
    progress: Callable[[float], None] = lambda fraction: None

    def blended(
        self, shape: tuple[int, int], work: Callable[[Box], np.ndarray], cell: int = 1
    ) -> np.ndarray:
        """What `work` makes of each window: planes, with an entry for every `cell` pixels."""
        tiles = list(product(*(_spans(n, self.side) for n in shape)))
        total = np.empty(0)
        results = in_threads(lambda tile: work(tuple(w for w, _ in tile)), tiles, self.threads)
        for done, (tile, planes) in enumerate(zip(tiles, results, strict=True), 1):
            if not total.size:
                total = np.zeros((len(planes), *(-(-n // cell) for n in shape)), planes.dtype)
            box = (slice(w.start // cell, -(-w.stop // cell)) for w, _ in tile)
            total[:, *box] += planes * np.outer(*(weights[::cell] for _, weights in tile))
            self.progress(done / len(tiles))
        return total


def enlarged(plane: np.ndarray, box: Box, factor: int, smooth: bool = True) -> np.ndarray:
    """A box of the plane enlarged by `factor`. Unless `smooth`, nothing overshoots."""
    if factor == 1:
        return plane[box]
    source = tuple(slice(max(s.start // factor - 3, 0), s.stop // factor + 4) for s in box)
    method = cv2.INTER_CUBIC if smooth else cv2.INTER_LINEAR
    large = cv2.resize(plane[source], None, fx=factor, fy=factor, interpolation=method)
    pairs = zip(box, source, strict=True)
    return large[
        tuple(slice(s.start - factor * t.start, s.stop - factor * t.start) for s, t in pairs)
    ]


def _spans(size: int, side: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Windows along one axis, and weights in them that add up to 1."""
    count = max(math.ceil((size - OVERLAP) / side), 1)
    seams = [STRIDE * round(size * n / count / STRIDE) for n in range(count)] + [size]
    for first, last in zip(seams, seams[1:], strict=False):
        window = slice(max(first - OVERLAP, 0), min(last + OVERLAP, size))
        places = np.arange(window.start, window.stop, dtype=np.float32) + 0.5
        rise, fall = (((places - seam) / (2 * _BLEND) + 0.5).clip(0, 1) for seam in (first, last))
        yield window, np.maximum(rise, first == 0) - fall * (last < size)
