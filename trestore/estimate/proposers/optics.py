"""Smooth fields of defocus, fitted to the map: a slanted plane of focus, and a lens's corners."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trestore.estimate import fields
from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal

_RADIUS_STEP, _MOST_NODES = 0.7, 15  # pixels from node to node
_LENS_NODES = 9


def tilt(seen: Observation) -> Iterator[Proposal]:
    """A plane's defocus is a disk whose radius is linear over the frame."""
    found, frame = seen.map, seen.picture.shape
    design = np.c_[np.ones(found.width.size), found.places]
    values = fields.fit_up_to_sign(design, 2 * found.width.ravel(), found.detail.ravel())
    changes = 2 * np.abs(values[1:]) * frame / math.hypot(*frame)
    # A slope too slight to feel is dropped: the blur then has faces, and is quicker to remove.
    counts = np.minimum(np.rint(changes / _RADIUS_STEP) + 1, _MOST_NODES).astype(int)
    v, u = fields.nodes(frame, tuple(counts))
    radii = np.abs(values[0] + values[1] * v + values[2] * u)
    if radii.size > 1 and radii.max() < seen.limit / 2:
        span = np.round([radii.min(), radii.max()], 1).tolist()
        blur = fields.found("tilt", fields.disks(radii, math.ceil(radii.max())), radius=span)
        yield Proposal(replace(blur, linear=seen.linear))


def lens(seen: Observation) -> Iterator[Proposal]:
    """Field curvature and astigmatism both grow as the square of the distance from the centre."""
    found, frame = seen.map, seen.picture.shape
    v, u = found.places.T
    square, width, elongation = v**2 + u**2, found.width.ravel(), found.elongation.ravel()
    radial = (elongation * np.exp(-2j * np.arctan2(v, u))).real
    widths = [width * np.sqrt((1 + s * radial).clip(0) / (1 + np.abs(elongation))) for s in (1, -1)]
    design = np.c_[np.tile(1 - square, 2), np.kron(np.eye(2), square[:, None])]
    values = fields.fit_up_to_sign(design, np.ravel(widths), np.tile(found.detail.ravel(), 2))
    centre, *corners = np.abs(values).round(2).tolist()
    if centre < max(corners) < seen.limit / 6:
        counts = tuple(round(_LENS_NODES / 2 * n / max(frame)) * 2 + 1 for n in frame)
        v, u = fields.nodes(frame, counts)
        along, across = (np.maximum(centre + (c - centre) * (v**2 + u**2), 0.1) for c in corners)
        grid = fields.ellipses(along, across, np.arctan2(v, u), math.ceil(3.5 * max(corners)))
        blur = fields.found("lens", grid, centre_sigma=centre, corner_sigma=corners)
        yield Proposal(replace(blur, linear=seen.linear))
