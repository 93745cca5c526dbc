"""Go on with variational EM from a PSF that is roughly right."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers.variational import pyramid
from trestore.estimate.proposers.variational.alternate import Stage
from trestore.estimate.proposers.variational.latent import Latent
from trestore.estimate.proposers.variational.propose import proposal
from trestore.estimate.proposers.variational.pyramid import ScaledPsf


def freed(seen: Observation, parent: Proposal) -> Iterator[Proposal]:
    """A line, or a path from the spectrum, as the edges correct it."""
    blur, psf = parent.blur, parent.state
    if psf is None:
        halvings = max(0, math.ceil(math.log2(max(blur.kernel.shape) / pyramid.LONGEST)))
        psf = ScaledPsf(blur.subsampled(2**halvings, 2**halvings).kernel, 2 * halvings)
    psf = pyramid.settle(seen.picture, psf, blur.linear, seen.limit)
    yield proposal(seen, pyramid.grow(seen.picture, psf, blur.linear, seen.limit), blur.linear)


def fine(seen: Observation, parent: Proposal) -> Iterator[Proposal]:
    yield _refined(seen, parent, parent.state, pyramid.FINE)


def fine_by_edges(seen: Observation, parent: Proposal) -> Iterator[Proposal]:
    """Sparse intensities may find a PSF that sparse gradients then draw better."""
    yield _refined(seen, parent, replace(parent.state, scene=Latent), pyramid.FINE)


def finer(seen: Observation, parent: Proposal) -> Iterator[Proposal]:
    yield _refined(seen, parent, parent.state, pyramid.FINER)


def finest(seen: Observation, parent: Proposal) -> Iterator[Proposal]:
    yield _refined(seen, parent, parent.state, pyramid.FINEST)


def _refined(seen: Observation, parent: Proposal, psf: ScaledPsf, stage: Stage) -> Proposal:
    blur = parent.blur
    psf = pyramid.refine(seen.picture, psf, blur.linear, seen.limit, stage)
    return proposal(seen, psf, blur.linear, blur.toe)
