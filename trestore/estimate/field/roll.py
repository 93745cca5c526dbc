"""Shake with roll: weigh the field of the camera's path against one kernel, and against no blur."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trestore.estimate import reasons
from trestore.estimate.field.case import Case, cases
from trestore.estimate.field.following import Search
from trestore.estimate.field.path import Path
from trestore.estimate.field.scouting import Scouts
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import CONVINCING, PRICES
from trestore.operators.kernels import Blur

_LEAST_TURN = 0.7  # pixels at the corners, at any size that can tell; else a sound rival stays
_PRICE, _MARGIN = PRICES["shake"], 0.02  # a rival makes up a smaller lead once it is swayed
_CONFIRMED = CONVINCING / 4
_SHOWN_PRICE = _PRICE / 2  # the blocks that showed a pivot are evidence too
_PEN, _CRISP_PEN = 0.55, 0.4  # of the kernels that are removed; a pivot has to stay as it is
_PACES = (0.7, 0.2, 0, 0, 0, 0), (0.7, -0.2, 0, 0, 0, 0)  # a path's terms: slow at either end
_DOUBT = 1.5  # the short streaks round a pivot tell little of a path's faint ends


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
    if rival.advice in reasons.SETTLED:
        return None
    found = (search or Search(plane, curves)).result(_LEAST_TURN * rival.is_sound)
    if not found:
        return None
    case = next(cases([found], Picture(plane, ceiling), curves, _PEN), None)
    if not case or case.evidence <= 0:
        return None
    case = case.stretched()
    if not case.beats(rival, _PRICE, _MARGIN):
        return None
    # Only a path that has won is fitted to the spectra, or a soft background's would win too.
    return case.climbed().field()


def scouted(
    plane: np.ndarray, rival: Blur, curves: Mapping[bool, float], ceiling: float = 1.0
) -> Blur | None:
    """Likewise from a second search, for a `rival` that has had all its polish and is in doubt."""
    scouts = Scouts(plane, curves, ceiling)
    rough = scouts.rough(rival)
    if not (rough and _lead(rough, rival) > 0 and (exact := scouts.exact(rough))):
        return None
    # These paths were fitted to the spectra, as one can be to any blur. So the phase has to agree.
    confirmed = (rough.verdict.phase + exact.verdict.phase) / 2 > _CONFIRMED
    return exact.field() if confirmed and _lead(rough, rival) + _lead(exact, rival) > 0 else None


def pivoted(
    plane: np.ndarray,
    turn: tuple[Path, float],
    rival: Blur,
    curves: Mapping[bool, float],
    ceiling: float = 1.0,
) -> Blur | None:
    """Likewise from the `turn` that `pivot` saw, which a soft background does not show."""
    (path, scale), picture = turn, Picture(plane, ceiling)
    # Short streaks shrink to a point on a small picture, and long ones go astray on a large one.
    searches = (Search(plane, curves, (Path(n * path.terms), n * scale)) for n in (1, 2))
    paths = [found for search in searches if (found := search.result(0))]
    if not paths:
        return None
    # On a texture the search shortens the path at any size, so the spectra also get it as it was.
    finer = paths[0][1]
    paths += [(Path(np.outer(pace, path.terms) * finer / scale), finer) for pace in _PACES]
    fitted = [case.stretched().climbed() for case in cases(paths, picture, curves, _CRISP_PEN)]
    best = max(fitted, key=lambda case: case.evidence, default=None)
    return replace(best.field(), doubt=_DOUBT) if best and best.beats(rival, _SHOWN_PRICE) else None


def _lead(case: Case, rival: Blur) -> float:
    return case.evidence - max(case.hear(rival) + _MARGIN, _PRICE) if case.is_streaked else -1
