"""A second search, for a long path that the first fell short of.

Where edges lie closer together than a trail is long, they are content with a piece of it, and which
piece depends on the start. So scouts set out on other thumbnails, with other ideas of the scene and
a higher toll on bright taps. The tiles' spectra, which have no liking for short trails, choose
among what they bring back, at a size where a rough path still counts.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from operator import attrgetter

import numpy as np

from trestore.estimate.field.case import Case, cases
from trestore.estimate.field.following import COARSE, FINE, ZOOM
from trestore.estimate.field.jury import SMALLEST
from trestore.estimate.field.mosaic import Mosaic, Stage
from trestore.estimate.field.path import Path
from trestore.estimate.field.shapes import corners
from trestore.estimate.picture import Picture
from trestore.estimate.shake.marks import Marked
from trestore.operators.kernels import Blur

_BOLD, _BOLD_FINE = replace(COARSE, ridge=0.6), replace(FINE, ridge=0.5)
# Each scout's stage, and the shorter side of its thumbnail.
_SCOUTS = (
    (_BOLD, 50),
    (replace(_BOLD, scene=Marked), 75),
    (replace(_BOLD, details=(0.16, 0.08)), 75),
)
_FARTHEST, _LARGEST = 12, 500  # a scout turns back at this reach, or this shorter side, in pixels
_LONG = 4  # pixels of reach there; the first search does as well on less
_ROUGH, _EXACT = 14, 28  # the reach at which a path is first judged, and last
_ROUGH_PEN, _PEN = 0.5, 0.55
_HASTES = 0.7, -0.7
_SAME = 0.015  # of evidence
_evidence = attrgetter("evidence")


class Scouts:
    """Paths are in the pixels of the whole picture. The arguments are as for `estimate_blur`."""

    def __init__(self, plane: np.ndarray, curves: Mapping[bool, float], ceiling: float) -> None:
        self._lit, self._picture = Picture(plane, math.inf), Picture(plane, ceiling)
        self._curves, self._linear = curves, min(curves, key=curves.__getitem__)

    def rough(self, rival: Blur) -> Case | None:
        """The likeliest of their paths; None once they turn out short, or no news to the rival."""
        paths = (self._scout(*scout) for scout in _SCOUTS)
        if not (path := next(paths)):
            return None
        scale = min(self._scale(path, _ROUGH), _LARGEST / min(self._lit.shape))
        found = map(_settled, self._cases(chain([path], filter(None, paths)), scale, _ROUGH_PEN))
        if not (first := next(found, None)):
            return None
        if abs(first.evidence - (theirs := first.hear(rival))) < _SAME:
            return None
        two = sorted([first, *found], key=_evidence)[-2:]
        if two[-1].evidence < theirs:
            return None
        # Neither edges nor spectra will lead away from an even pace, so both others are tried.
        paced = (replace(case, path=case.path.paced(haste)) for case in two for haste in _HASTES)
        return _settled(max([*two, *map(_settled, paced)], key=_evidence))

    def exact(self, rough: Case) -> Case | None:
        """What the edges, and then the spectra, make of it on a larger picture."""
        path = Path(rough.path.terms / rough.scale)
        for scale in rough.scale, self._scale(path, _EXACT):
            path = self._improved(path, scale, _BOLD_FINE) or path
        return next((case.stretched().climbed() for case in self._cases([path], scale, _PEN)), None)

    def _scout(self, stage: Stage, thumbnail: int) -> Path | None:
        side = min(self._lit.shape)
        path, reach = Path(np.zeros((1, 3))), 0.0
        for level in range(max(round(math.log(side / thumbnail, ZOOM)), 1), -1, -1):
            scale = ZOOM**-level
            if scale * side > _LARGEST or not (longer := self._improved(path, scale, stage)):
                break
            path, reach = longer, scale * longer.reach(corners(self._lit.shape))
            if reach > _FARTHEST:
                break
        return path if reach >= _LONG else None

    def _improved(self, path: Path, scale: float, stage: Stage) -> Path | None:
        path = Path(scale * path.terms)
        mosaic = Mosaic.around(path, self._lit, scale, self._linear)
        return Path(mosaic.improve(path, stage).terms / scale) if mosaic else None

    def _scale(self, path: Path, reach: float) -> float:
        shape = self._lit.shape
        return min(max(reach / path.reach(corners(shape)), SMALLEST / min(shape)), 1)

    def _cases(self, paths: Iterable[Path], scale: float, pen: float) -> Iterator[Case]:
        scaled = ((Path(scale * path.terms), scale) for path in paths)
        return cases(scaled, self._picture, self._curves, pen)


def _settled(case: Case) -> Case:
    return case.stretched().climbed().turned()
