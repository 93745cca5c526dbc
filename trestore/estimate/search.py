"""Each kind of blur sends its finalists. Within a kind, the likelihood ranks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from trestore.estimate.likelihood import EXPLAINED
from trestore.estimate.observation import SMALLEST_SHAKEN, Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers import optics
from trestore.estimate.proposers.from_map import local, moving_things, round_spots
from trestore.estimate.proposers.parametric import propose as parametric
from trestore.estimate.verdict import reach
from trestore.operators.kernels import Blur
from trestore.operators.widths import principal_widths
from trestore.threads import in_threads

Kind = Callable[[Observation], Iterable[Proposal]]

_FIRST = 0.6  # of the progress: the map and the rough PSFs
_OVERFIT = 1.5  # the ratio of likelihoods that a free-form kernel gains by overfitting
_SAME_WIDTH = 1.25  # the ratio within which two widths estimate one blur
_SHARP_SIGMA = 0.6  # the σ that a sharp picture has by itself
_SHARP_SHARE = 0.8  # of the detail; above it, a kernel seldom beats the network alone


def finalists(
    seen: Observation, progress: Callable[[float], None] = lambda fraction: None
) -> list[Proposal]:
    request, found = seen.request, seen.map
    if request.kind == "auto" and found.mean(found.sharp) > _SHARP_SHARE:
        return _place_by_place(seen)
    spots, first = in_threads(lambda start: start(seen), [_spots, _first_psf], request.threads)
    kinds = _kinds(seen, spots, first)
    progress(_FIRST)
    proposals = list[Proposal]()
    for done, own in enumerate(in_threads(lambda kind: [*kind(seen)], kinds, request.threads), 1):
        proposals += own
        progress(_FIRST + (1 - _FIRST) * done / len(kinds))
    return [own for own in proposals if _is_wanted(own, seen)]


def is_offered(seen: Observation, own: Proposal, finalists: Sequence[Proposal]) -> bool:
    """Whether the choice may take this finalist. If not, it still counts in the others' features.

    Excluded are defocus beyond the `reach` (a background that is meant to be soft), and a
    free-form kernel that only overfits a disk.
    """
    if seen.request.kind == "auto" and own.blur.is_round and not own.blur.is_local:
        return seen.width <= reach(seen.map, seen.request.all_in_focus)
    return not any(_overfits_disk(seen, own, other) for other in finalists)


def _overfits_disk(seen: Observation, free: Proposal, disk: Proposal) -> bool:
    """Whether a free-form kernel is no likelier than a disk, allowing for its many taps."""
    if seen.is_streaked or free.blur.kind not in ("shake", "roll") or disk.blur.kind != "disk":
        return False
    likelihood = partial(seen.likelihood, factor=seen.factor_for(free.blur))
    return free.evidence(likelihood(free.blur)) < _OVERFIT * likelihood(disk.blur)


def _spots(seen: Observation) -> list[Proposal]:
    return seen.where_blurred.likeliest([own for own in round_spots(seen) if _is_wanted(own, seen)])


def _first_psf(seen: Observation) -> Proposal | None:
    if min(seen.picture.shape) < SMALLEST_SHAKEN or seen.request.kind not in ("auto", "shake"):
        return None
    from trestore.estimate.shake import first_psf

    return first_psf(seen)


def _kinds(seen: Observation, spots: list[Proposal], first: Proposal | None) -> list[Kind]:
    """Where the map and the likelihood agree on a spot, or on a path, the other is not sought."""
    wanted, kinds = seen.request.kind, list[Kind]()
    may_be_round = wanted in ("auto", "gaussian", "disk")
    if first:
        from trestore.estimate.shake import is_convincing, shake, starts

        is_path = is_convincing(seen, first) and seen.likeliest([first, *spots])[0] is first
        scores = (seen.likelihood(own.blur, seen.factor_for(own.blur)) for own in spots)
        if is_path or seen.is_streaked or not any(score > EXPLAINED for score in scores):
            kinds.append(partial(shake, rough=starts(seen, first)))
        may_be_round &= not (is_path and seen.is_streaked)
    if may_be_round:
        kinds.append(partial(_round, spots=spots))
    if wanted == "motion" or (wanted == "auto" and seen.is_streaked):
        kinds.append(parametric.lines)
    return [*kinds, _place_by_place]


def _round(seen: Observation, spots: list[Proposal]) -> list[Proposal]:
    """The best fit to the spectrum; unless its rings show, the map's width too; and a field."""
    (fit,) = parametric.spots(seen)
    spots = [own for own in spots if not _is_slightly_narrower(own.blur, fit.blur)]
    found = [fit, *spots]
    factor = max(seen.factor_for(own.blur) for own in found)
    likelihood = partial(seen.where_blurred.likelihood, factor=factor)
    if fit.blur.kind == "disk":
        fitted = likelihood(fit.blur)
        rivals = ((own, parametric.DISK_PENALTY * (own.blur.kind != "disk")) for own in spots)
        found[1:] = [own for own, allowed in rivals if likelihood(own.blur) + allowed > fitted]
    if seen.may_vary and not seen.is_streaked:
        best = seen.likeliest([*found, *optics.tilt(seen), *optics.lens(seen)])
        found += [own for own in best if own.blur.grid is not None]
    return found


def _is_slightly_narrower(spot: Blur, fit: Blur) -> bool:
    """Than a fit of its kind. The fit is biased low already, so such a spot is no rival."""
    own, fitted = (np.mean(principal_widths(blur.kernel)) for blur in (spot, fit))
    return spot.kind == fit.kind and own <= fitted < _SAME_WIDTH * own


def _place_by_place(seen: Observation) -> list[Proposal]:
    allowed = seen.request.network and seen.request.varying
    return [*local(seen), *moving_things(seen)] if allowed else []


def _is_wanted(proposal: Proposal, seen: Observation) -> bool:
    """Of the kind that was asked for, wider than no blur, and with room in the picture."""
    blur = proposal.blur
    kind = {"ellipse": "gaussian"}.get(blur.kind, blur.kind)
    fits = np.less_equal(blur.envelope.shape, seen.picture.shape).all()
    return bool(fits) and seen.request.kind in ("auto", kind) and _is_visible(blur)


def _is_visible(blur: Blur) -> bool:
    widths = (principal_widths(kernel)[1] for row in blur.nodes for kernel in row)
    return blur.is_local or any(width > _SHARP_SIGMA for width in widths)
