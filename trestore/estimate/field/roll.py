"""Find shake with roll: follow the camera's path from a thumbnail up, then weigh its field."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trestore.estimate import reasons
from trestore.estimate.field import shapes
from trestore.estimate.field.jury import JUDGES, SMALLEST, Jury
from trestore.estimate.field.mosaic import Mosaic, Stage
from trestore.estimate.field.path import Path
from trestore.estimate.field.tiles import tiles
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import PRICES, price_of, reduced_kernel
from trestore.operators.kernels import Blur

_ZOOM, _THUMBNAIL = math.sqrt(2), 75  # the search starts where the shorter side is about this
_SETTLED = reasons.SHARP, reasons.PARTLY_SHARP, reasons.TOO_LITTLE
_FARTHEST = 24  # pixels; a path that reaches farther is resolved well enough at its present size
_TILES = 20
# Once the picture or the path is large enough to tell, a path that turns less is left.
_LEAST_TURN, _TELLING_LEVEL, _TELLING_REACH = 0.7, 3, 4
_PRICE = PRICES["shake"]
# A rival with less doubt than this is sound: only a turn can improve on it, and by a margin.
_ROUGH, _MARGIN = 1.3, 0.012
_COARSE = Stage(rounds=7, degrees=8, details=(0.08, 0.04), faint_slope=0.015, ridge=0.2, pen=0.5)
_FINE = Stage(rounds=8, degrees=12, details=(0.05, 0.03), faint_slope=0.01, ridge=0.15, pen=0.6)
_PEN = 0.55  # of the kernels that are removed
_STRETCHES, _MOST_STRETCHES = ((1.06, 1.04, 1.04), (1.05, 1, 1)), 4
_NODE_STEP, _MOST_NODES = 1.5, 13  # pixels by which the kernels of neighbouring nodes may differ


def rolled(
    plane: np.ndarray, rival: Blur, curves: Mapping[bool, float], ceiling: float = 1.0
) -> Blur | None:
    """The field of a camera that turned, if the whole frame favours it over `rival` and no blur.

    The other arguments are as for `estimate_blur`.
    """
    if min(plane.shape) < SMALLEST or rival.advice in _SETTLED:
        return None
    sound = not rival.is_identity and rival.doubt < _ROUGH
    # Lamps stay for the search: their trails show a path well, and holes would shorten it.
    likely = min(curves, key=curves.__getitem__)
    found = _follow(Picture(plane, math.inf), likely, _LEAST_TURN * sound)
    if not found:
        return None
    (path, scale), picture = found, Picture(plane, ceiling)
    juries = {linear: Jury(picture, scale, linear) for linear in curves}
    if min(len(jury.places) for jury in juries.values()) < JUDGES / 3:
        return None
    votes = {linear: _votes(path, jury) for linear, jury in juries.items()}
    linear = max(curves, key=lambda linear: votes[linear].mean() - curves[linear])
    if votes[linear].mean() <= 0:
        return None
    path, ballot = _stretched(path, juries[linear], votes[linear])
    lead = ballot.mean() - _PRICE
    # Shake blurs everything. A soft background speaks for a blur too, but only in its own tiles.
    if min(lead, np.median(ballot) - _PRICE) <= 0:
        return None
    if not rival.is_identity:
        kernel, jury = reduced_kernel(rival.kernel, scale), juries[rival.linear]
        theirs = jury.weigh([kernel] * len(jury.places)).mean() - price_of(rival, kernel)
        if theirs + _MARGIN * sound >= lead:
            return None
    return replace(_field(Path(path.terms / scale), _PEN / scale, picture.shape), linear=linear)


def _follow(picture: Picture, linear: bool, least_turn: float) -> tuple[Path, float] | None:
    """The path, and the scale of the picture at which it was found."""
    corners = 0.85 * shapes.places(picture.shape, (2, 2))
    first = max(round(math.log(min(picture.shape) / _THUMBNAIL, _ZOOM)), 1)
    path = Path(np.zeros((1, 3)))
    for level in range(first, -1, -1):
        path, scale = Path(_ZOOM * path.terms), _ZOOM**-level
        reach = path.reach(corners)
        telling = level < first and (level <= _TELLING_LEVEL or reach >= _TELLING_REACH)
        window = 2 * int(1.15 * max(reach, 2) + 3) + 1
        view = picture.view(scale, max(picture.shape))
        views, places = tiles(view, _TILES, window)
        if len(views) < 4 or window > min(view.plane.shape) / 2:
            return None
        mosaic = Mosaic(views, places, linear, window, scale * picture.white_noise)
        last = not level or reach > _FARTHEST
        path = mosaic.improve(path, replace(_COARSE, rounds=3) if last else _COARSE)
        if telling and path.turn < least_turn:
            return None
        if last:
            break
    return mosaic.improve(path, _FINE), scale


def _votes(path: Path, jury: Jury) -> np.ndarray:
    return jury.weigh(path.kernels(jury.places, path.window(jury.places, _PEN), _PEN))


def _stretched(path: Path, jury: Jury, votes: np.ndarray) -> tuple[Path, np.ndarray]:
    """EM stops short of a path's ends: lengthen it, then its turn, while the evidence grows."""
    for factors in _STRETCHES:
        for _ in range(_MOST_STRETCHES):
            longer = Path(path.terms * factors)
            more = _votes(longer, jury)
            if more.mean() <= votes.mean():
                break
            path, votes = longer, more
    return path, votes


def _field(path: Path, pen: float, frame: tuple[int, ...]) -> Blur:
    changes = path.turn * np.array(frame) / math.hypot(*frame)
    counts = np.minimum(np.ceil(changes / _NODE_STEP) + 1, _MOST_NODES).astype(int)
    places = shapes.places(frame, tuple(counts))
    window = path.window(places, pen)
    grid = np.array([path.kernels(place[None], window, pen) for place in places])
    degrees = math.degrees(path.turn / (math.hypot(*frame) / 2))
    return shapes.found("roll", grid.reshape(*counts, window, window), turn=round(degrees, 2))
