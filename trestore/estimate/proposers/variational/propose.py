"""Grow a PSF from a point, under either prior on the scene."""

from __future__ import annotations

from dataclasses import replace

from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers.variational import pyramid
from trestore.estimate.proposers.variational.alternate import Stage
from trestore.estimate.proposers.variational.latent import Latent
from trestore.estimate.proposers.variational.pyramid import ScaledPsf
from trestore.operators import kernels


def grown(seen: Observation, scene: type[Latent], limit: int, stage: Stage) -> Proposal:
    """In a window of at most `limit` pixels, and at last through the `stage`."""
    picture, linear = seen.picture, seen.linear
    psf = pyramid.grow(picture, pyramid.point(picture, limit, scene), linear, limit)
    return proposal(seen, pyramid.refine(picture, psf, linear, limit, stage), linear)


def proposal(seen: Observation, psf: ScaledPsf, linear: bool, toe: float = 0.0) -> Proposal:
    """The PSF at the picture's own size."""
    kernel, advice = psf.full_size(seen.limit), None
    if max(kernel.shape) == seen.limit:
        advice = (
            f"the kernel fills its window of {seen.limit} pixels and may be cut short; "
            "try --estimate shake with a larger --kernel-size; give the kernel with --psf"
        )
    blur = replace(kernels.from_psf(kernel, "shake"), linear=linear, toe=toe)
    return Proposal(blur, psf, advice=advice)
