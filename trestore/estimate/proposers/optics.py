"""Smooth fields of defocus: a slanted plane of focus, and a lens's soft corners.

Each has three numbers. The map gives a start, from which the likelihood of small tiles is climbed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from trestore.estimate import fields
from trestore.estimate.likelihood import Likelihood
from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.tiles import Tiles
from trestore.operators import kernels

_RADIUS_STEP, _MOST_NODES = 0.7, 15  # pixels from node to node
_LENS_NODES = 9
_TILES, _LEAST_TILE, _WIDEST = 16, 80, 3.0  # and the σ beyond which the picture is reduced
_EVALUATIONS = 24

Kernels = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # of values, v and u


def tilt(seen: Observation) -> Iterator[Proposal]:
    """A plane's defocus is a disk whose radius is linear over the frame."""
    found, frame = seen.map, seen.picture.shape
    design = np.c_[np.ones(found.width.size), found.places]
    start = fields.fit_up_to_sign(design, 2 * found.width.ravel(), found.detail.ravel())
    values = _likeliest(seen, _disks, start)
    changes = 2 * np.abs(values[1:]) * frame / math.hypot(*frame)
    # A slope too slight to feel is dropped: the blur then has faces, and is quicker to remove.
    counts = np.minimum(np.rint(changes / _RADIUS_STEP) + 1, _MOST_NODES).astype(int)
    nodes = fields.nodes(frame, tuple(counts))
    radii = _radii(values, *nodes)
    if radii.size > 1 and radii.max() < seen.limit / 2:
        span = np.round([radii.min(), radii.max()], 1).tolist()
        blur = fields.found("tilt", _disks(values, *nodes), radius=span)
        yield Proposal(replace(blur, linear=seen.linear))


def lens(seen: Observation) -> Iterator[Proposal]:
    """Field curvature and astigmatism both grow as the square of the distance from the centre."""
    found, frame = seen.map, seen.picture.shape
    v, u = found.places.T
    square, width, elongation = v**2 + u**2, found.width.ravel(), found.elongation.ravel()
    radial = (elongation * np.exp(-2j * np.arctan2(v, u))).real
    widths = [width * np.sqrt((1 + s * radial).clip(0) / (1 + np.abs(elongation))) for s in (1, -1)]
    design = np.c_[np.tile(1 - square, 2), np.kron(np.eye(2), square[:, None])]
    start = fields.fit_up_to_sign(design, np.ravel(widths), np.tile(found.detail.ravel(), 2))
    values = np.abs(_likeliest(seen, _ellipses, start)).round(2)
    centre, *corners = values.tolist()
    if centre < max(corners) < seen.limit / 6:
        counts = tuple(round(_LENS_NODES / 2 * n / max(frame)) * 2 + 1 for n in frame)
        grid = _ellipses(values, *fields.nodes(frame, counts))
        blur = fields.found("lens", grid, centre_sigma=centre, corner_sigma=corners)
        yield Proposal(replace(blur, linear=seen.linear))


def _likeliest(seen: Observation, kernels_at: Kernels, start: np.ndarray) -> np.ndarray:
    """By compass search (Kolda, Lewis and Torczon 2003), along the values' scale and each alone."""
    factor = seen.factor(seen.map.quantile(0.5) / _WIDEST)
    view = seen.picture.whole_view(1 / factor)
    tiles = Tiles.over(view, _TILES, least=_LEAST_TILE)
    likelihoods = [Likelihood(tile, seen.linear) for tile in tiles.of(view)]

    def total(values: np.ndarray) -> float:
        pairs = zip(likelihoods, kernels_at(values / factor, *tiles.places.T), strict=True)
        return sum(likelihood.spectrum(kernel) for likelihood, kernel in pairs)

    values, best = start, total(start)
    steps = np.r_[[-0.15 * start], -0.15 * np.abs(start).max() * np.eye(len(start))]
    for number in range(_EVALUATIONS):
        step = steps[number % len(steps)]
        if (score := total(values + step)) > best:
            values, best = values + step, score
        else:
            step *= -0.7
    return values


def _radii(values: np.ndarray, v: np.ndarray, u: np.ndarray) -> np.ndarray:
    return np.abs(values[0] + values[1] * v + values[2] * u)


def _disks(values: np.ndarray, v: np.ndarray, u: np.ndarray) -> np.ndarray:
    radii = _radii(values, v, u)
    each = [kernels.disk(max(radius, 0.3)).kernel for radius in radii.ravel()]
    reach = max(map(len, each)) // 2
    padded = np.array([np.pad(kernel, reach - len(kernel) // 2) for kernel in each])
    return padded.reshape(*radii.shape, *padded.shape[1:])


def _ellipses(values: np.ndarray, v: np.ndarray, u: np.ndarray) -> np.ndarray:
    """`values` are the σ at the centre, and at a corner along the radius and across it."""
    centre, *corners = np.abs(values)
    along, across = (np.maximum(centre + (c - centre) * (v**2 + u**2), 0.1) for c in corners)
    return fields.ellipses(along, across, np.arctan2(v, u), math.ceil(3.5 * np.abs(values).max()))
