"""Follow the camera's trajectory from a thumbnail up to the size that resolves it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from trestore.estimate import fields
from trestore.estimate.likelihood import CHANCE
from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers.rotation.tile_em import TileEM, TileStage
from trestore.estimate.proposers.rotation.trajectory import Trajectory
from trestore.estimate.proposers.variational.pyramid import ZOOM

_THUMBNAIL = 75  # the shorter side at which a search from a still camera starts
_HALFWAY = 4  # levels above the thumbnail
_LEAST_SHARE = 0.8  # of the rival's likelihood at that level; the rival was fitted at finer ones
_COARSE_TILES, _FINE_TILES = 12, 20  # up to that level; beyond it, and at the last
_FARTHEST = 24  # pixels; a longer trajectory is resolved at its present size
_COARSE = TileStage(
    7, degrees=8, details=(0.08, 0.04), faint_slope=0.015, ridge=0.2, splat_width=0.5
)
_FINE = TileStage(
    8, degrees=12, details=(0.05, 0.03), faint_slope=0.01, ridge=0.15, splat_width=0.6
)
_SPLAT_WIDTH = 0.55  # of the line that is drawn in the end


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


def from_rest(seen: Observation, rival: Proposal) -> Iterator[Proposal]:
    """Given up halfway, before the dear sizes, if it is then far behind the `rival`."""
    picture, path = seen.picture, Trajectory(np.zeros((1, 3)))
    first = max(round(math.log(min(picture.shape) / _THUMBNAIL, ZOOM)), 1)
    for level in range(first, -1, -1):
        path, scale = Trajectory(ZOOM * path.terms), ZOOM**-level
        last = not level or path.reach(fields.corners(picture.shape)) > _FARTHEST
        count = _FINE_TILES if last or first - level > _HALFWAY else _COARSE_TILES
        if not (tiles := TileEM.around(path, picture, scale, seen.linear, count)):
            return
        path = tiles.improve(path, replace(_COARSE, rounds=3) if last else _COARSE)
        if last:
            shake = Shake(tiles.improve(path, _FINE), scale, _SPLAT_WIDTH)
            yield shake.proposal(picture.shape, seen.linear)
            return
        if first - level == _HALFWAY:
            rough = Shake(path, scale, _SPLAT_WIDTH).proposal(picture.shape, seen.linear)
            own, other = (seen.likelihood(x.blur, seen.factor(1 / scale)) for x in (rough, rival))
            if own < max(_LEAST_SHARE * other, CHANCE):
                return
