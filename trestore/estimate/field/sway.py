"""One trail, bent over the frame by a camera that turned a little, or moved along its axis.

Each grain of the trail is a moment of the exposure. At that moment the picture was turned and
magnified about its centre, by amounts that change smoothly along the trail. Unlike a `Path`, this
keeps all the detail of the trail that the edges found, but it reaches only a few pixels.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trestore.estimate.ascent import climbed
from trestore.estimate.evidence import Evidence
from trestore.estimate.field import shapes
from trestore.estimate.field.jury import SMALLEST
from trestore.estimate.field.tiles import tiles
from trestore.estimate.grains import Scatter, grains
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import WIDEST
from trestore.estimate.shake.taps import extent
from trestore.operators.kernels import Blur

_TILES = 9
_USUAL = np.array([1.5, 0.8])  # turn and magnification, in the tiles' pixels at the corners
_PRICE = 0.007  # as much can be learnt from the scene itself
_FAINT = 1e-3  # of the brightest tap


def swayed(blur: Blur, picture: Picture) -> Blur:
    """The field that the tiles' spectra favour; or `blur` itself, if it serves them as well."""
    scale = min(1.0, WIDEST / extent(blur.kernel))
    offsets, light = grains(blur.kernel)
    window = 2 * int(1.2 * scale * np.abs(offsets).max() + 4) + 1
    if min(picture.shape) < SMALLEST or scale * min(picture.shape) < 3 * window:
        return blur
    views, places = tiles(picture.view(scale, max(picture.shape)), _TILES, int(1.3 * window))
    if len(views) < _TILES / 2:
        return blur
    basis, levers = _basis(offsets, light), _levers(places)

    def poses(values: np.ndarray) -> np.ndarray:
        return _USUAL[:, None] * values.reshape(2, -1) @ basis

    def draw(values: np.ndarray) -> tuple[np.ndarray, Callable]:
        scatter = Scatter(scale * offsets[:, None] + levers @ poses(values), window)

        def back(slopes: np.ndarray) -> np.ndarray:
            pulls = np.sum(levers.mT @ scatter.by_offsets(slopes, light), 0)
            return (_USUAL[:, None] * pulls @ basis.T).ravel()

        return scatter.kernels(light), back

    judges = [Evidence(view, blur.linear, blur.toe) for view in views]
    values, gain = climbed(judges, draw, 2 * len(basis))
    if gain < _PRICE:
        return blur
    field = _field(offsets, light, poses(values) / scale, picture.shape)
    return replace(field, linear=blur.linear, toe=blur.toe, doubt=blur.doubt, advice=blur.advice)


def _basis(offsets: np.ndarray, light: np.ndarray) -> np.ndarray:
    """Quadratics in a grain's offset. Their means are 0, or the picture itself would be turned."""
    y, x = offsets / (light @ np.hypot(*offsets) + 1e-9)
    basis = np.array([y, x, y * y / 4, y * x / 4, x * x / 4])
    return basis - (basis @ light)[:, None]


def _levers(places: np.ndarray) -> np.ndarray:
    """2 × places × 2: how each place moves, down and across, with turn and magnification."""
    v, u = places.T
    return np.array([[u, v], [-v, u]]).mT


def _field(
    offsets: np.ndarray, light: np.ndarray, poses: np.ndarray, frame: tuple[int, ...]
) -> Blur:
    window = 2 * int(np.abs(offsets).max() + np.hypot(*poses).max()) + 5

    def kernel(place: np.ndarray) -> np.ndarray:
        (drawn,) = Scatter(offsets[:, None] + _levers(place[None]) @ poses, window).kernels(light)
        return drawn * (drawn > _FAINT * drawn.max())

    turn, zoom = np.ptp(poses, axis=1)
    return shapes.roll(kernel, frame, turn, np.hypot(turn, zoom))
