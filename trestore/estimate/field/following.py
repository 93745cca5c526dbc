"""Follow the camera's path, from a thumbnail up to the size that resolves it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from trestore.estimate.field import shapes
from trestore.estimate.field.jury import SMALLEST
from trestore.estimate.field.mosaic import Mosaic, Stage
from trestore.estimate.field.path import Path
from trestore.estimate.picture import Picture

ZOOM, _THUMBNAIL = math.sqrt(2), 75  # the search starts where the shorter side is about this
_FARTHEST = 24  # pixels; a path that reaches farther is resolved well enough at its present size
_TELLING_LEVEL, _TELLING_REACH = 3, 4  # either makes the picture large enough to show a turn
COARSE = Stage(rounds=7, degrees=8, details=(0.08, 0.04), faint_slope=0.015, ridge=0.2, pen=0.5)
FINE = Stage(rounds=8, degrees=12, details=(0.05, 0.03), faint_slope=0.01, ridge=0.15, pen=0.6)


class Search:
    """It needs no kernel, so it may be begun beside the search for one, to the same result.

    It starts from a still camera on a thumbnail, or from a `start`: a path and its scale.
    """

    def __init__(
        self,
        plane: np.ndarray,
        curves: Mapping[bool, float],
        start: tuple[Path, float] | None = None,
    ) -> None:
        self._plane, self._linear = plane, min(curves, key=curves.__getitem__)
        self._start = start or (Path(np.zeros((1, 3))), _THUMBNAIL / min(plane.shape))
        self._needed, self._turn = 0.0, math.inf
        self._begun: Future[tuple[Path, float] | None] | None = None

    def begin(self) -> None:
        pool = ThreadPoolExecutor(1)
        self._begun = pool.submit(self._follow)
        pool.shutdown(wait=False)

    def abandon(self) -> None:
        self._needed = math.inf

    def result(self, least_turn: float) -> tuple[Path, float] | None:
        """The path and the picture's scale; None if it was ever seen to turn less than this."""
        self._needed = least_turn
        found = self._begun.result() if self._begun else self._follow()
        return found if self._turn > least_turn else None

    def _follow(self) -> tuple[Path, float] | None:
        if min(self._plane.shape) < SMALLEST:
            return None
        # Lamps stay for the search: their trails show a path well, and holes would shorten it.
        picture = Picture(self._plane, math.inf)
        path, scale = self._start
        first = max(round(-math.log(scale, ZOOM)), 1)
        path = Path(path.terms / scale / ZOOM ** (first + 1))
        for level in range(first, -1, -1):
            path, scale = Path(ZOOM * path.terms), ZOOM**-level
            reach = path.reach(shapes.corners(picture.shape))
            if not (mosaic := Mosaic.around(path, picture, scale, self._linear)):
                return None
            last = not level or reach > _FARTHEST
            path = mosaic.improve(path, replace(COARSE, rounds=3) if last else COARSE)
            if level < first and (level <= _TELLING_LEVEL or reach >= _TELLING_REACH):
                self._turn = min(self._turn, path.turn)
            if self._turn <= self._needed:
                return None
            if last:
                return mosaic.improve(path, FINE), scale
        return None
