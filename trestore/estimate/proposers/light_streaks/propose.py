"""The streak that recurs most, with its brightness corrected where it is clipped."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers.light_streaks.copies import common_streak
from trestore.estimate.proposers.variational import pyramid
from trestore.estimate.proposers.variational.propose import proposal


def light_streaks(seen: Observation) -> Iterator[Proposal]:
    """Lights show where the camera went. As far as they clip, the edges say how long it stayed."""
    if not (streak := common_streak(seen.picture, seen.limit)):
        return
    linear = max(seen.request.curves)  # only light that adds up before the curve draws streaks
    start = pyramid.ScaledPsf(streak.kernel, 2 * streak.halvings).with_room(seen.limit)
    kernel = start.kernel
    if streak.clipped:
        fitted = pyramid.improve(seen.picture, start, linear, pyramid.FINE).kernel * (kernel > 0)
        share = min(2 * streak.clipped, 1) * fitted.any()
        kernel = (1 - share) * kernel + share * fitted / (fitted.sum() or 1)
    # It has no state, for the edges alone would lose what the lights have shown.
    blur = proposal(seen, replace(start, kernel=kernel), linear).blur
    yield Proposal(blur, lights=streak.support)
