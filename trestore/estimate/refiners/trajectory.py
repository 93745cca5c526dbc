"""Fit a camera's trajectory to the tiles' spectra. EM stops short of its ends."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from trestore.estimate.likelihood import Likelihood
from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.proposers.rotation.propose import Shake
from trestore.estimate.proposers.rotation.trajectory import Trajectory
from trestore.estimate.refiners.lbfgs import maximised
from trestore.estimate.tiles import Tiles
from trestore.operators.support import trimmed

_TILES = 12
_USUAL, _ROOM = 1.5, 4  # pixels by which the first term is expected to move, and room for that
_STRETCHES, _MOST_STRETCHES = ((1.06, 1.04, 1.04), (1.05, 1, 1)), 4  # all of it, then the turn


def trajectory(seen: Observation, parent: Proposal) -> Iterator[Proposal]:
    shake, blur = parent.state, parent.blur
    assert isinstance(shake, Shake)
    view, width = seen.picture.whole_view(shake.scale), shake.splat_width
    tiles = Tiles.over(view, _TILES)
    likelihoods = [Likelihood(tile, blur.linear, blur.toe) for tile in tiles.of(view)]

    def total(path: Trajectory) -> float:
        kernels = path.kernels(tiles.places, path.window(tiles.places, width), width)
        return sum(own(trimmed(k)).total for own, k in zip(likelihoods, kernels, strict=True))

    path, most = shake.trajectory, total(shake.trajectory)
    for factors in _STRETCHES:  # a line search, since the spectrum's gradient reaches only a pixel
        for _ in range(_MOST_STRETCHES):
            if (value := total(longer := Trajectory(path.terms * factors))) <= most:
                break
            path, most = longer, value
    window = path.window(tiles.places, width) + 2 * _ROOM
    usual = _USUAL * np.arange(1, len(path.terms) + 1)[:, None] ** -0.75

    def moved(values: np.ndarray) -> Trajectory:
        return Trajectory(path.terms + usual * values.reshape(path.terms.shape))

    def draw(values: np.ndarray) -> tuple[np.ndarray, Callable]:
        now = moved(values)
        kernels = now.kernels(tiles.places, window, width)
        return kernels, lambda slopes: (usual * now.slope(tiles.places, width, slopes)).ravel()

    fitted = moved(maximised(likelihoods, draw, path.terms.size))
    # The spectra are the same for the trajectory turned half a circle; the phase is not.
    path = max(path, fitted, Trajectory(-fitted.terms), key=total)
    yield replace(shake, trajectory=path).proposal(seen.picture.shape, blur.linear, blur.toe)
