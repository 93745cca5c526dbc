"""Shake with roll: weigh the field of the camera's path against one kernel, and against no blur."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from trestore.estimate import reasons
from trestore.estimate.ascent import climbed
from trestore.estimate.field import shapes
from trestore.estimate.field.following import Search
from trestore.estimate.field.jury import JUDGES, Jury
from trestore.estimate.field.path import Path
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import PRICES, price_of, reduced_kernel
from trestore.operators.kernels import Blur

_SETTLED = reasons.SHARP, reasons.PARTLY_SHARP, reasons.TOO_LITTLE
_LEAST_TURN = 0.7  # pixels at the corners, at any size that can tell
_PRICE, _MARGIN = PRICES["shake"], 0.02  # a rival makes up a smaller lead once it is swayed
_ROUGH = 1.3  # a rival with less doubt is sound, and only a turn can improve on it
_PEN = 0.55  # of the kernels that are removed
_USUAL, _ROOM = 1.5, 4  # pixels by which the spectra move a path's first term, and room for that
_STRETCHES, _MOST_STRETCHES = ((1.06, 1.04, 1.04), (1.05, 1, 1)), 4


def rolled(
    plane: np.ndarray,
    rival: Blur,
    curves: Mapping[bool, float],
    ceiling: float = 1.0,
    search: Search | None = None,
) -> Blur | None:
    """The field of a camera that turned, if the whole frame favours it over `rival` and no blur.

    The other arguments are as for `estimate_blur`.
    """
    if rival.advice in _SETTLED:
        return None
    sound = not rival.is_identity and rival.doubt < _ROUGH
    found = (search or Search(plane, curves)).result(_LEAST_TURN * sound)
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
        if theirs + _MARGIN >= lead:
            return None
    # Only a path that has won is fitted to the spectra, or a soft background's would win too.
    fitted = _climbed(path, juries[linear])
    if _votes(fitted, juries[linear]).mean() > ballot.mean():
        path = fitted
    return replace(_field(Path(path.terms / scale), _PEN / scale, picture.shape), linear=linear)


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


def _climbed(path: Path, jury: Jury) -> Path:
    """The path nearby whose valleys the tiles' spectra show best."""
    window = path.window(jury.places, _PEN) + 2 * _ROOM
    usual = _USUAL * np.arange(1, len(path.terms) + 1)[:, None] ** -0.75

    def moved(values: np.ndarray) -> Path:
        return Path(path.terms + usual * values.reshape(path.terms.shape))

    def draw(values: np.ndarray) -> tuple[np.ndarray, Callable]:
        now = moved(values)
        kernels = now.kernels(jury.places, window, _PEN)
        return kernels, lambda slopes: (usual * now.slope(jury.places, _PEN, slopes)).ravel()

    return moved(climbed(jury.judges, draw, path.terms.size)[0])


def _field(path: Path, pen: float, frame: tuple[int, ...]) -> Blur:
    window = path.window(shapes.places(frame, (2, 2)), pen)
    return shapes.roll(lambda at: path.kernels(at[None], window, pen), frame, path.turn, path.turn)
