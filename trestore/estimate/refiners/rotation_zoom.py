"""Bend one motion PSF over the frame, for a camera that turned a little or moved along its axis.

Each tap is a moment of the exposure. At that moment the picture was turned and magnified about its
centre, by amounts that change smoothly along the path. Unlike a `Trajectory`, this keeps all the
detail that the edges found, but it reaches only a few pixels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from trestore.estimate import fields, taps
from trestore.estimate.likelihood import WIDEST, Likelihood
from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.refiners.lbfgs import maximised
from trestore.estimate.refiners.splat import Splat, lit_taps
from trestore.estimate.tiles import Tiles
from trestore.operators.kernels import Blur

_TILES = 9
_USUAL = np.array([1.5, 0.8])  # turn and magnification, in the tiles' pixels at the corners
_FAINT = 1e-3  # of the brightest tap


def rotation_zoom(seen: Observation, parent: Proposal) -> Iterator[Proposal]:
    blur, frame = parent.blur, seen.picture.shape
    scale = min(1.0, WIDEST / taps.extent(blur.kernel))
    offsets, light = lit_taps(blur.kernel)
    window = 2 * int(1.2 * scale * np.abs(offsets).max() + 4) + 1
    if scale * min(frame) < 3 * window:
        return
    view = seen.picture.whole_view(scale)
    tiles = Tiles.over(view, _TILES, int(1.3 * window))
    basis, jacobian = _basis(offsets, light), _jacobian(tiles.places)

    def poses(values: np.ndarray) -> np.ndarray:
        return _USUAL[:, None] * values.reshape(2, -1) @ basis

    def draw(values: np.ndarray) -> tuple[np.ndarray, Callable]:
        splat = Splat(scale * offsets[:, None] + jacobian @ poses(values), window)

        def back(slopes: np.ndarray) -> np.ndarray:
            pulls = np.sum(jacobian.mT @ splat.by_offsets(slopes, light), 0)
            return (_USUAL[:, None] * pulls @ basis.T).ravel()

        return splat.kernels(light), back

    likelihoods = [Likelihood(tile, blur.linear, blur.toe) for tile in tiles.of(view)]
    field = _field(
        offsets, light, poses(maximised(likelihoods, draw, 2 * len(basis))) / scale, frame
    )
    field = replace(field, linear=blur.linear, toe=blur.toe)
    yield replace(parent, blur=field, state=None)


def _basis(offsets: np.ndarray, light: np.ndarray) -> np.ndarray:
    """Quadratics in a tap's offset. Their means are 0, or the picture itself would be turned."""
    y, x = offsets / (light @ np.hypot(*offsets) + 1e-9)
    basis = np.array([y, x, y * y / 4, y * x / 4, x * x / 4])
    return basis - (basis @ light)[:, None]


def _jacobian(places: np.ndarray) -> np.ndarray:
    """2 × places × 2: how each place moves, down and across, with turn and magnification."""
    v, u = places.T
    return np.array([[u, v], [-v, u]]).mT


def _field(
    offsets: np.ndarray, light: np.ndarray, poses: np.ndarray, frame: tuple[int, ...]
) -> Blur:
    window = 2 * int(np.abs(offsets).max() + np.hypot(*poses).max()) + 5

    def kernel(place: np.ndarray) -> np.ndarray:
        (drawn,) = Splat(offsets[:, None] + _jacobian(place[None]) @ poses, window).kernels(light)
        return drawn * (drawn > _FAINT * drawn.max())

    turn, zoom = np.ptp(poses, axis=1)
    return fields.roll(kernel, frame, turn, np.hypot(turn, zoom))
