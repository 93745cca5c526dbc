"""Expectation-maximisation of a camera's path, on tiles that each see about one kernel.

Each tile has the scene and the normal equations that the search for one kernel would give it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trestore.estimate import strength
from trestore.estimate.field.path import Path
from trestore.estimate.field.shapes import corners
from trestore.estimate.field.steering import Steering
from trestore.estimate.field.tiles import tiles
from trestore.estimate.picture import Picture, View
from trestore.estimate.shake.alternate import unexplained
from trestore.estimate.shake.canvas import Canvas
from trestore.estimate.shake.fit import normal_equations
from trestore.estimate.shake.latent import Latent

_TILES, _MOMENTUM = 20, 0.6
_FIRST_LENGTH = 6  # pixels


@dataclass(frozen=True)
class Stage:
    """A run of rounds, as in the search for one kernel. `pen` includes the edges' own softness."""

    rounds: int
    degrees: int
    details: tuple[float, float]
    faint_slope: float
    ridge: float
    pen: float
    scene: type[Latent] = Latent


def canvases(
    views: list[View], window: int, linear: bool, toe: float = 0.0
) -> tuple[list[Canvas], float]:
    """One for each tile, and the gain that they share, so that a plain tile has little say."""
    lights = [view.light(linear, toe) for view in views]
    contrast = math.sqrt(np.mean([strength.contrast(light) ** 2 for light in lights]))
    gain = strength.CONTRAST / max(contrast, strength.FAINTEST)
    pairs = zip(lights, views, strict=True)
    return [Canvas(light, view.hidden, gain, window) for light, view in pairs], gain


class Mosaic:
    """Tiles at `places`, ready for kernels of `window` pixels. `noise` is the views' own."""

    def __init__(
        self, views: list[View], places: np.ndarray, linear: bool, window: int, noise: float
    ) -> None:
        self._canvases, gain = canvases(views, window, linear)
        self._places, self._window, self._noise = places, window, gain * noise

    @classmethod
    def around(cls, path: Path, picture: Picture, scale: float, linear: bool) -> Mosaic | None:
        """Of the picture at `scale`, with room for the path to grow; None if that is too small."""
        window = 2 * int(1.15 * max(path.reach(corners(picture.shape)), 2) + 3) + 1
        view = picture.view(scale, max(picture.shape))
        views, places = tiles(view, _TILES, window)
        if len(views) < 4 or window > min(view.plane.shape) / 2:
            return None
        return cls(views, places, linear, window, scale * picture.white_noise)

    def improve(self, path: Path, stage: Stage) -> Path:
        """From a path that stands still, the first round only chooses a direction."""
        path = ahead = Path(np.pad(path.terms, ((0, stage.degrees - len(path.terms)), (0, 0))))
        sigmas = unexplained(stage.details, stage.rounds, self._noise)
        latents = [
            stage.scene(canvas, kernel, sigmas[0], stage.faint_slope)
            for canvas, kernel in zip(self._canvases, self._kernels(path, stage), strict=True)
        ]
        for sigma in sigmas:
            equations, kernels = [], self._kernels(ahead, stage)
            for canvas, latent, kernel in zip(self._canvases, latents, kernels, strict=True):
                latent.update(kernel, sigma)
                equations.append(normal_equations(canvas, latent, self._window, 0.0))
            lags, targets = map(np.array, zip(*equations, strict=True))
            steering = Steering(lags, targets, self._places, stage.pen, stage.ridge)
            if not path.terms.any():
                path = ahead = steering.best_line(_FIRST_LENGTH, stage.degrees)
                continue
            previous, path = path, steering.improve(ahead, sigma)
            ahead = Path(path.terms + _MOMENTUM * (path.terms - previous.terms))
        return path

    def _kernels(self, path: Path, stage: Stage) -> np.ndarray:
        return path.kernels(self._places, self._window, stage.pen if path.terms.any() else 1.0)
