"""The likeliest motion PSF, or its field. The likelihood also says how far to go on looking."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial, reduce
from itertools import chain

import numpy as np

from trestore.estimate import taps
from trestore.estimate.likelihood import EXPLAINED, Terms
from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers.light_streaks.propose import light_streaks
from trestore.estimate.proposers.spectral_paths import corrected, long_paths, short_paths
from trestore.estimate.proposers.variational import pyramid
from trestore.estimate.proposers.variational.latent import Latent
from trestore.estimate.proposers.variational.propose import grown
from trestore.estimate.proposers.variational.sparse import SparseIntensity
from trestore.estimate.refiners.rotation_zoom import rotation_zoom
from trestore.estimate.refiners.tap_weights import tap_weights
from trestore.estimate.refiners.tone_curve import with_likeliest_curve
from trestore.estimate.refiners.variational import refined
from trestore.threads import in_threads

Search = Callable[[Observation], Iterable[Proposal]]

_CONVINCING = 0.04
# The rise in likelihood, as a share, for which a finer stage is kept. It sees little of the finest
# detail, so in a clean picture a tie goes to the finer PSF; JPEG's faint detail was never blurred.
_RISE, _TIE = 0.02, -0.04
_FIELD = 0.003  # the lead that is asked of a field, which takes twice as long to remove
_REPEATS = 5
# `taps.pieces` counts connected components. A kernel with more may have absorbed a scene's pattern.
_SCATTERED = 1.25
_COMPONENT_PENALTY = 0.08  # on the likelihood, times the log of that count
_SUPPORT_SIGMAS = 4  # the side of a PSF's support, in σ; a straight path is √12 σ long


def first_psf(seen: Observation) -> Proposal:
    return grown(seen, Latent, seen.limit, pyramid.FINE)


def is_convincing(seen: Observation, proposal: Proposal) -> bool:
    """Whether its phase is such that no other start is likely to do better."""
    terms = seen.terms(proposal.blur, seen.factor_for(proposal.blur))
    return Terms.mean(terms).phase > _CONVINCING


def starts(seen: Observation, first: Proposal) -> list[Proposal]:
    """The likeliest rough path, and then any that lights drew. This keeps all threads busy."""
    doubtful = not is_convincing(seen, first)
    searches: list[Search] = [
        light_streaks if doubtful or seen.picture.lamps.any() else lambda seen: (),
        # A part of a long path is convincing too.
        partial(long_paths, rival=first, share=0.7 if doubtful else 1),
    ]
    if doubtful or taps.pieces(first.blur.kernel) > _SCATTERED:
        searches.append(_by_intensity)
    if doubtful:
        searches.append(_short_paths)
    lights, *paths = in_threads(lambda search: [*search(seen)], searches, seen.request.threads)
    return [_likeliest_path(seen, [first, *chain(*paths)]), *lights]


def shake(seen: Observation, rough: list[Proposal]) -> Iterator[Proposal]:
    best, *lights = rough
    found = [replace(best, blur=with_likeliest_curve(seen, best.blur)), *lights]
    searches = [_psf_or_field]
    if seen.may_vary and seen.is_streaked:
        searches.append(_camera_trajectory)
    results = in_threads(lambda search: [*search(seen, found)], searches, seen.request.threads)
    yield from seen.likeliest([*chain(*results)])


def _likeliest_path(seen: Observation, paths: list[Proposal]) -> Proposal:
    """The MAP kernel. Each pair is compared at the reduction that the longer needs, shortest first,
    since a coarse picture cannot rank short kernels.

    The prior against several components applies only where the map shows streaks. Elsewhere it
    would favour a kernel that has absorbed part of a pattern, which the choice may take for shake.
    """
    penalty = _COMPONENT_PENALTY * seen.is_streaked

    def likelier(best: Proposal, longer: Proposal) -> Proposal:
        return max(best, longer, key=partial(posterior, factor=seen.factor_for(longer.blur)))

    def posterior(own: Proposal, factor: int) -> float:
        return seen.likelihood(own.blur, factor) - penalty * math.log(taps.pieces(own.blur.kernel))

    return reduce(likelier, sorted(paths, key=lambda own: seen.factor_for(own.blur)))


def _by_intensity(seen: Observation) -> Iterator[Proposal]:
    """EM under the sparse-intensity prior. A wider support would absorb the lines of print."""
    window = min(int(_SUPPORT_SIGMAS * (seen.width + 1)) | 1, seen.limit)
    yield grown(seen, SparseIntensity, window, pyramid.RIVAL)


def _short_paths(seen: Observation) -> Iterator[Proposal]:
    for path in short_paths(seen):
        yield from (path, corrected(seen, path))


def _finest(seen: Observation, best: Proposal) -> Proposal:
    """Admit ever fainter detail. Light spreads slowly along a long path, so that is repeated."""
    least = _RISE if seen.request.camera else _TIE
    for stage in pyramid.FINER, *[pyramid.FINEST] * _REPEATS:
        finer, factor = refined(seen, best, stage), seen.factor_for(best.blur)
        before, after = (seen.likelihood(own.blur, factor) for own in (best, finer))
        rise = (after - before) / max(before, EXPLAINED)
        if rise > (least if factor == 1 else min(least, 0)):
            best = finer
        if rise < least:
            break
        least = _RISE
    return best


def _psf_or_field(seen: Observation, rough: list[Proposal]) -> Iterator[Proposal]:
    """The likeliest PSF once it is refined and reweighted, or its field of rotation and zoom."""
    found = [_finest(seen, rough[0]), *rough[1:]]
    # The edges cannot tell how a long path is lit, nor clipped lights how any is.
    uneven = [own for own in found if own.lights or seen.factor_for(own.blur) > 1]
    (best,) = seen.likeliest([*found, *(new for own in uneven for new in tap_weights(seen, own))])
    likelihood = partial(seen.likelihood, factor=seen.factor_for(best.blur))
    fields = rotation_zoom(seen, best) if seen.may_vary else ()
    yield next((x for x in fields if likelihood(x.blur) > likelihood(best.blur) + _FIELD), best)


def _camera_trajectory(seen: Observation, rough: list[Proposal]) -> Iterator[Proposal]:
    """A camera's trajectory, where one kernel leaves some tiles unexplained."""
    (best,) = seen.likeliest(rough)
    totals = [terms.total for terms in seen.terms(best.blur, seen.factor_for(best.blur))]
    if np.quantile(totals, 0.2) <= EXPLAINED:
        from trestore.estimate.proposers.rotation.propose import from_rest
        from trestore.estimate.refiners.trajectory import trajectory

        yield from (better for start in from_rest(seen, best) for better in trajectory(seen, start))
