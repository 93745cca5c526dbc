"""Go on with variational EM from a PSF that is roughly right."""

from __future__ import annotations

from dataclasses import replace

from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers.variational import pyramid
from trestore.estimate.proposers.variational.alternate import Stage
from trestore.estimate.proposers.variational.latent import Latent
from trestore.estimate.proposers.variational.propose import proposal


def refined(seen: Observation, parent: Proposal, stage: Stage) -> Proposal:
    """Always under sparse gradients, which draw a PSF better than what may have found it."""
    blur, start = parent.blur, replace(parent.state, scene=Latent)
    psf = pyramid.refine(seen.picture, start, blur.linear, seen.limit, stage)
    return proposal(seen, psf, blur.linear, blur.toe)
