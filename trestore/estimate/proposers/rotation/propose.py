"""Follow the camera's trajectory from a thumbnail up to the size that resolves it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from trestore.estimate import fields
from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers.rotation.tile_em import Stage, TileEM
from trestore.estimate.proposers.rotation.trajectory import Trajectory, motion_jacobian
from trestore.estimate.proposers.variational.pyramid import ZOOM

_THUMBNAIL = 75  # the shorter side at which a search from a still camera starts
_FIRST_REACH, _FARTHEST = 5, 24  # pixels; a longer trajectory is resolved at its present size
_COARSE = Stage(7, degrees=8, details=(0.08, 0.04), faint_slope=0.015, ridge=0.2, splat_width=0.5)
_FINE = Stage(8, degrees=12, details=(0.05, 0.03), faint_slope=0.01, ridge=0.15, splat_width=0.6)
_PACE = 0.7, 0.2  # Legendre terms of a turn that is slow at one end


@dataclass(frozen=True, eq=False)
class Shake:
    """A trajectory and the width of its line, on the picture at `scale`."""

    trajectory: Trajectory
    scale: float
    splat_width: float

    def proposal(self, frame: tuple[int, ...], linear: bool, toe: float = 0.0) -> Proposal:
        path, width = Trajectory(self.trajectory.terms / self.scale), self.splat_width / self.scale
        window = path.window(fields.places(frame, (2, 2)), width)
        blur = fields.roll(
            lambda at: path.kernels(at[None], window, width), frame, path.turn, path.turn
        )
        return Proposal(replace(blur, linear=linear, toe=toe), self)


def from_rest(seen: Observation) -> Iterator[Proposal]:
    scale = _THUMBNAIL / min(seen.picture.shape)
    yield from _followed(seen, Trajectory(np.zeros((1, 3))), scale, 0.55)


def from_map(seen: Observation) -> Iterator[Proposal]:
    """From the steady turn that best fits the map's streaks. It finds a pivot within the frame."""
    found = seen.map
    down, across = motion_jacobian(found.places)
    streaks = np.sqrt(3 * found.width**2 * found.elongation).ravel()
    terms = np.outer(
        _PACE, fields.fit_up_to_sign(across + 1j * down, streaks, found.detail.ravel())
    )
    reach = Trajectory(terms).reach(fields.corners(found.frame))
    scale = max(_FIRST_REACH / max(reach, _FIRST_REACH), _THUMBNAIL / min(found.frame))
    yield from _followed(seen, Trajectory(scale * terms / _PACE[0]), scale, 0.45)


def _followed(
    seen: Observation, path: Trajectory, scale: float, splat_width: float
) -> Iterator[Proposal]:
    first, picture = max(round(-math.log(scale, ZOOM)), 1), seen.picture
    path = Trajectory(path.terms / scale / ZOOM ** (first + 1))
    for level in range(first, -1, -1):
        path, scale = Trajectory(ZOOM * path.terms), ZOOM**-level
        last = not level or path.reach(fields.corners(picture.shape)) > _FARTHEST
        if not (tiles := TileEM.around(path, picture, scale, seen.linear)):
            return
        path = tiles.improve(path, replace(_COARSE, rounds=3) if last else _COARSE)
        if last:
            shake = Shake(tiles.improve(path, _FINE), scale, splat_width)
            yield shake.proposal(picture.shape, seen.linear)
            return
