"""Blurs that can be read off the map."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.verdict import blurred_places, reach
from trestore.operators import kernels
from trestore.operators.kernels import Blur

_NARROWEST = 0.5  # σ of the spot that stands for a local blur
_STREAKED = 0.5  # elongation
_SPREAD = 0.35  # radians of twice the angle, over which streaks count as one thing's
_MOST_PATHS, _MINOR = 3, 0.2  # a further thing has to have this share of the first one's detail


def local(seen: Observation) -> Iterator[Proposal]:
    """Defocus that the network is to find for itself, place by place."""
    yield Proposal(_local(seen))


def moving_things(seen: Observation) -> Iterator[Proposal]:
    """The same, with a straight path for each direction in which things are streaked."""
    found = seen.map
    weights = found.detail * blurred_places(found) * (np.abs(found.elongation) > _STREAKED)
    turns, paths, first = np.exp(1j * np.angle(found.elongation)), list[Blur](), weights.sum()
    ways = np.exp(1j * np.linspace(0, 2 * np.pi, 36, endpoint=False))
    while len(paths) < _MOST_PATHS and weights.sum() > _MINOR * first:
        near = np.exp(((turns[..., None] * ways.conj()).real - 1) / _SPREAD**2)
        own = near[..., np.tensordot(weights, near, 2).argmax()]
        angle = -math.degrees(np.angle(np.sum(weights * own * turns))) / 2
        length = math.sqrt(12) * found.quantile(0.6, weights * own / found.detail)
        paths.append(kernels.motion(round(length, 1), round(angle) % 180))
        weights = weights * (own < 0.1)
    if paths:
        blur = _local(seen)
        motions = [[path.parameters["length"], path.parameters["angle"]] for path in paths]
        parameters = blur.parameters | {"motions": motions}
        yield Proposal(replace(blur, paths=tuple(p.kernel for p in paths), parameters=parameters))


def round_spots(seen: Observation) -> Iterator[Proposal]:
    """A Gaussian and a disk of the typical width. Patterns do not mislead these as they do fits."""
    width = seen.map.quantile(0.5, blurred_places(seen.map))
    for blur in kernels.gaussian(round(width, 2)), kernels.disk(round(2 * width, 2)):
        yield Proposal(replace(blur, linear=seen.linear))


def _local(seen: Observation) -> Blur:
    found = seen.map
    width = found.quantile(0.5, blurred_places(found))
    spot = kernels.disk(min(2 * max(width, _NARROWEST), min(found.frame) / 4)).kernel
    return Blur(
        "local",
        spot,
        {"width": round(width, 2)},
        learned=True,
        reach=reach(found, seen.request.all_in_focus),
    )
