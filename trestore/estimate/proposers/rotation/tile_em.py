"""Expectation-maximisation of a camera's path, on tiles that each see about one kernel.

Each tile has the scene and the normal equations that the search for one kernel would give it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trestore.estimate import strength
from trestore.estimate.fields import corners
from trestore.estimate.picture import GreyPicture, View
from trestore.estimate.proposers.rotation.gauss_newton import GaussNewton
from trestore.estimate.proposers.rotation.trajectory import Trajectory
from trestore.estimate.proposers.variational.alternate import unexplained
from trestore.estimate.proposers.variational.canvas import Canvas
from trestore.estimate.proposers.variational.fit import normal_equations
from trestore.estimate.proposers.variational.latent import Latent
from trestore.estimate.tiles import Tiles

_MOMENTUM = 0.6
_FIRST_LENGTH = 6  # pixels


@dataclass(frozen=True)
class TileStage:
    """A run of rounds, as for one kernel. `splat_width` includes the edges' own softness."""

    rounds: int
    degrees: int
    details: tuple[float, float]
    faint_slope: float
    ridge: float
    splat_width: float


def _canvases(views: list[View], window: int, linear: bool) -> tuple[list[Canvas], float]:
    """One for each tile, and the gain that they share, so that a plain tile counts little."""
    lights = [view.light(linear) for view in views]
    contrast = math.sqrt(np.mean([strength.contrast(light) ** 2 for light in lights]))
    gain = strength.CONTRAST / max(contrast, strength.FAINTEST)
    pairs = zip(lights, views, strict=True)
    return [Canvas(light, view.hidden, gain, window) for light, view in pairs], gain


class TileEM:
    """Tiles at `places`, ready for kernels of `window` pixels. `noise` is the views' own."""

    def __init__(
        self, views: list[View], places: np.ndarray, linear: bool, window: int, noise: float
    ) -> None:
        self._canvases, gain = _canvases(views, window, linear)
        self._places, self._window, self._noise = places, window, gain * noise

    @classmethod
    def around(
        cls, path: Trajectory, picture: GreyPicture, scale: float, linear: bool, count: int
    ) -> TileEM | None:
        """About `count` tiles of the picture at `scale`; None if the path has no room to grow."""
        window = 2 * int(1.15 * max(path.reach(corners(picture.shape)), 2) + 3) + 1
        # Lamps stay: their streaks show a trajectory well, and holes would shorten it.
        view = picture.whole_view(scale, lamps=True)
        tiles = Tiles.over(view, count, window)
        if len(tiles.boxes) < 3 or window > min(view.plane.shape) / 2:
            return None
        return cls(tiles.of(view), tiles.places, linear, window, scale * picture.white_noise)

    def improve(self, path: Trajectory, stage: TileStage) -> Trajectory:
        """From a path that stands still, the first round only chooses a direction."""
        path = ahead = Trajectory(
            np.pad(path.terms, ((0, stage.degrees - len(path.terms)), (0, 0)))
        )
        sigmas = unexplained(stage.details, stage.rounds, self._noise)
        latents = [
            Latent(canvas, kernel, sigmas[0], stage.faint_slope)
            for canvas, kernel in zip(self._canvases, self._kernels(path, stage), strict=True)
        ]
        for sigma in sigmas:
            equations, kernels = [], self._kernels(ahead, stage)
            for canvas, latent, kernel in zip(self._canvases, latents, kernels, strict=True):
                latent.update(kernel, sigma)
                equations.append(normal_equations(canvas, latent, self._window, 0.0))
            lags, targets = map(np.array, zip(*equations, strict=True))
            solver = GaussNewton(lags, targets, self._places, stage.splat_width, stage.ridge)
            if not path.terms.any():
                path = ahead = solver.best_line(_FIRST_LENGTH, stage.degrees)
                continue
            previous, path = path, solver.improve(ahead, sigma)
            ahead = Trajectory(path.terms + _MOMENTUM * (path.terms - previous.terms))
        return path

    def _kernels(self, path: Trajectory, stage: TileStage) -> np.ndarray:
        return path.kernels(
            self._places, self._window, stage.splat_width if path.terms.any() else 1.0
        )
