"""Smooth fields of defocus: a slanted plane of focus, and a lens's soft corners.

Each has three numbers. The map gives a start, from which the likelihood of small tiles is climbed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from statistics import fmean

import numpy as np

from trestore.estimate import fields
from trestore.estimate.likelihood import Likelihood
from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.refiners.lbfgs import maximised
from trestore.estimate.tiles import Tiles

_RADIUS_STEP, _MOST_NODES = 0.7, 15  # pixels from node to node
_LENS_NODES = 9
_TILES, _LEAST_TILE, _WIDEST = 30, 80, 3.0  # and the σ beyond which the picture is reduced
_STEEPER = 0.012  # log prior odds against twice the map's slope
_VARYING = 1.3  # the ratio of widths over the frame that is worth a fit
_SCALES, _SLOPES = (0.62, 0.72, 0.85, 1.0, 1.15), (0, 1, 1.6, 2.6)

Kernels = Callable[..., np.ndarray]  # of values, v, u, and their reach or None


def tilt(seen: Observation) -> Iterator[Proposal]:
    """A plane's defocus is a disk whose radius is linear over the frame."""
    found, frame = seen.map, seen.picture.shape
    design = np.c_[np.ones(found.width.size), found.places]
    start = fields.fit_up_to_sign(design, 2 * found.width.ravel(), found.detail.ravel())
    radii = _radii(start, *found.places.T)
    if radii.max() < _VARYING * radii.min():
        return
    values = _likeliest(seen, _disks, start, start * [1, 0, 0])
    changes = 2 * np.abs(values[1:]) * frame / math.hypot(*frame)
    # A slope too slight to feel is dropped: the blur then has faces, and is quicker to remove.
    counts = np.minimum(np.rint(changes / _RADIUS_STEP) + 1, _MOST_NODES).astype(int)
    nodes = fields.nodes(frame, tuple(counts))
    radii = _radii(values, *nodes)
    if radii.size > 1 and radii.max() < seen.limit / 2:
        span = np.round([radii.min(), radii.max()], 1).tolist()
        blur = fields.found("tilt", _disks(values, *nodes, None), radius=span)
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
    if np.abs(start[1:]).max() < _VARYING * abs(start[0]):
        return
    values = np.abs(_likeliest(seen, _ellipses, start, np.full(3, start.mean()))).round(2)
    centre, *corners = values.tolist()
    if centre < max(corners) < seen.limit / 6:
        counts = tuple(round(_LENS_NODES / 2 * n / max(frame)) * 2 + 1 for n in frame)
        grid = _ellipses(values, *fields.nodes(frame, counts), None)
        blur = fields.found("lens", grid, centre_sigma=centre, corner_sigma=corners)
        yield Proposal(replace(blur, linear=seen.linear))


def _likeliest(
    seen: Observation, kernels_at: Kernels, start: np.ndarray, even: np.ndarray
) -> np.ndarray:
    """The gradient reaches only a pixel, so the size and the departure from the `even` blur's
    values are scanned before L-BFGS."""
    factor = seen.factor(seen.map.quantile(0.5) / _WIDEST)
    view = seen.picture.whole_view(1 / factor)
    tiles = Tiles.over(view, _TILES, least=_LEAST_TILE)
    likelihoods = [Likelihood(tile, seen.linear) for tile in tiles.of(view)]
    start, most = start / factor, min(likelihoods[0].shape) // 2 - 1
    reach = min(kernels_at(1.5 * start, *tiles.places.T, None).shape[-1] // 2, most)

    def drawn(values: np.ndarray) -> np.ndarray:
        return kernels_at(values, *tiles.places.T, reach)

    def total(values: np.ndarray) -> float:
        return fmean(map(Likelihood.spectrum, likelihoods[::3], drawn(values)[::3]))

    def draw(change: np.ndarray) -> tuple[np.ndarray, Callable]:
        now = drawn(start + change)
        by_value = [(drawn(start + change + step) - now) / 0.01 for step in 0.01 * np.eye(3)]
        return now, lambda slopes: np.tensordot(by_value, slopes, 3)

    starts = [
        (scale * (even / factor + slope * (start - even / factor)), _STEEPER * max(slope - 1, 0))
        for slope in _SLOPES
        for scale in _SCALES
    ]
    start = max(starts, key=lambda own: total(own[0]) - own[1])[0]
    return factor * (start + maximised(likelihoods, draw, 3))


def _radii(values: np.ndarray, v: np.ndarray, u: np.ndarray) -> np.ndarray:
    return np.abs(values[0] + values[1] * v + values[2] * u)


def _disks(values: np.ndarray, v: np.ndarray, u: np.ndarray, reach: int | None) -> np.ndarray:
    radii = _radii(values, v, u)[..., None, None]
    reach = reach or math.ceil(radii.max())
    distances = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1])
    light = (radii + 0.5 - distances).clip(0, 1).astype(np.float32)
    return light / light.sum((-2, -1), keepdims=True)


def _ellipses(values: np.ndarray, v: np.ndarray, u: np.ndarray, reach: int | None) -> np.ndarray:
    """`values` are the σ at the centre, and at a corner along the radius and across it."""
    centre, *corners = np.abs(values)
    along, across = (np.maximum(centre + (c - centre) * (v**2 + u**2), 0.1) for c in corners)
    reach = reach or math.ceil(3.5 * np.abs(values).max())
    return fields.ellipses(along, across, np.arctan2(v, u), reach)
