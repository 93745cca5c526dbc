"""A picture at several sizes, cut into overlapping tiles whose results are blended."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from trestore.operators.boxes import Box
from trestore.operators.tiles import tiled
from trestore.threads import in_threads

SIDES = 448, 320, 160  # of a tile's core: the usual one, and those for less memory
OVERLAP = 48  # beyond each side of it; farther pixels hardly change the result
STRIDE = 16  # of the coarsest features: tiles agree only if they start at multiples of this
_BLEND = 8  # pixels to each side of a seam


@dataclass(frozen=True, eq=False)
class Pyramid:
    """rows × columns × channels `pixels`, in which `black` is 0 and `black + span` is white.

    Those that are `hidden` hold stand-ins.
    """

    pixels: np.ndarray
    black: float = 0.0
    span: float = 1.0
    hidden: np.ndarray | None = None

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

    def hidden_in(self, box: Box, factor: int) -> np.ndarray | None:
        if self.hidden is None:
            return None
        hidden = Pyramid(self.hidden[..., None]).window(box, factor)[..., 0] > 0.25
        return hidden if hidden.any() else None


@dataclass(frozen=True)
class Tiling:
    """The result depends a little on `side`, and not at all on `threads`."""

    side: int = SIDES[0]
    threads: int = 1
    progress: Callable[[float], None] = lambda fraction: None
    overlap: int = OVERLAP

    def reaching(self, pixels: int) -> Tiling:
        """For work that needs so many pixels beyond a tile."""
        return replace(self, overlap=-(-pixels // STRIDE) * STRIDE)

    def each(self, shape: tuple[int, int], work: Callable[[Box], None]) -> None:
        """Do `work` on boxes that do not overlap."""
        cores = [tile.core for tile in tiled(shape, self.side, (0, 0))]
        list(in_threads(work, cores, self.threads))

    def blended(
        self, shape: tuple[int, ...], work: Callable[[Box], np.ndarray], cell: int = 1
    ) -> np.ndarray:
        """What `work` makes of each window: planes, with an entry for every `cell` pixels."""
        tiles = tiled(shape, self.side + 2 * self.overlap, [self.overlap] * 2, stride=STRIDE)
        total, results = np.empty(0), in_threads(work, [own.window for own in tiles], self.threads)
        for done, (tile, planes) in enumerate(zip(tiles, results, strict=True), 1):
            if not total.size:
                total = np.zeros((len(planes), *(-(-n // cell) for n in shape)), planes.dtype)
            box = (slice(w.start // cell, -(-w.stop // cell)) for w in tile.window)
            weights = map(_weights, tile.window, tile.core, shape)
            total[:, *box] += planes * np.outer(*(own[::cell] for own in weights))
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


def _weights(window: slice, core: slice, size: int) -> np.ndarray:
    """Along one axis of a window. They add up to 1 with its neighbours'."""
    places, seams = np.arange(window.start, window.stop, dtype=np.float32), (core.start, core.stop)
    rise, fall = (((places + 0.5 - seam) / (2 * _BLEND) + 0.5).clip(0, 1) for seam in seams)
    return np.maximum(rise, core.start == 0) - fall * (core.stop < size)
