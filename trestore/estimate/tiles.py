"""Tiles all over a picture, each small enough to see about one kernel."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from trestore.estimate.picture import View
from trestore.operators.boxes import Box
from trestore.operators.transforms import even_size

_OVERLAP, _SMALLEST, _LARGEST = 1.25, 32, 190  # a tile's side: in lattice steps, and in pixels
_WINDOWS = 2.5  # and at least, in kernel windows


@dataclass(frozen=True, eq=False)
class Tiles:
    """`places` are their centres, down and across from the picture's, in half-diagonals."""

    boxes: list[Box]
    places: np.ndarray

    @classmethod
    def over(cls, view: View, count: int, window: int = 0, least: int = _SMALLEST) -> Tiles:
        """About `count`, with room for kernels of `window` pixels, and mostly not hidden.

        Where tiles are far apart, each moves to the busiest place nearby.
        """
        shape = np.array(view.plane.shape)
        counts = np.rint(shape / math.sqrt(shape.prod() / count)).clip(1, count).astype(int)
        sides = np.clip(_OVERLAP * shape / counts, least, _LARGEST).clip(_WINDOWS * window)
        sides = np.array([even_size(int(n), up=False) for n in np.minimum(sides, shape)])
        counts = np.minimum(counts, 1 + 2 * (shape - sides) // sides + (shape > 1.1 * sides))
        choices = (shape // (counts * sides)).clip(1, 4)
        tops, lefts = (
            np.linspace(0, room, n * k).astype(int).reshape(n, k)
            for room, n, k in zip(shape - sides, counts, choices, strict=True)
        )
        corners = [
            max(product(rows, columns), key=lambda at: _busyness(view, _box(at, sides)))
            for rows, columns in product(tops, lefts)
        ]
        hidden = np.array([view.hidden[_box(at, sides)].mean() for at in corners])
        kept = np.array(corners)[hidden <= max(hidden.min(), 0.5)]
        places = (kept + (sides - shape) / 2) / (math.hypot(*shape) / 2)
        return cls([_box(at, sides) for at in kept], places)

    def of(self, view: View) -> list[View]:
        return [View(view.plane[box], view.hidden[box]) for box in self.boxes]


def _box(corner: tuple[int, ...], sides: np.ndarray) -> Box:
    return tuple(slice(int(at), int(at + n)) for at, n in zip(corner, sides, strict=True))


def _busyness(view: View, box: Box) -> float:
    coarse = view.plane[box][::6, ::6]
    return float(sum(np.abs(np.diff(coarse, axis=axis)).sum() for axis in (0, 1)))
