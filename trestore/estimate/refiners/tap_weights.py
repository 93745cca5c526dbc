"""Reweight a motion PSF's taps: how long the camera stayed at each part of its path.

The edges find where the path runs, but give too much light to its brightest point. What the rest
lacks stays in the picture as a ghost.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from trestore.estimate import taps
from trestore.estimate.likelihood import WIDEST, Likelihood
from trestore.estimate.observation import Observation
from trestore.estimate.proposal import Proposal
from trestore.estimate.refiners.lbfgs import maximised
from trestore.estimate.refiners.splat import Splat, lit_taps
from trestore.operators import kernels

_SIDE = 800  # of the view
_SMOOTH = 4.0  # pixels of the view; the path is dimmed or brightened over stretches this long


def tap_weights(seen: Observation, parent: Proposal) -> Iterator[Proposal]:
    blur, pictures = parent.blur, seen.pictures
    scale = min(1.0, WIDEST / taps.extent(blur.kernel))
    offsets, light = lit_taps(blur.kernel)
    window, side = 2 * int(scale * np.abs(offsets).max()) + 5, int(_SIDE / len(pictures) ** 0.5)
    views = [picture.view(scale, side) for picture in pictures]
    if 2 * window > min(min(view.plane.shape) for view in views):
        return
    splat = Splat(scale * offsets[:, None].repeat(len(views), 1), window)
    down, across = map(_bumps, scale * offsets)

    def lit(values: np.ndarray) -> np.ndarray:
        changed = light * np.exp(np.vecdot(down @ values.reshape(down.shape[1], -1), across))
        return changed / changed.sum()

    def draw(values: np.ndarray) -> tuple[np.ndarray, Callable]:
        now = lit(values)

        def back(slopes: np.ndarray) -> np.ndarray:
            pulls = splat.by_light(slopes)
            return (down.T * (now * (pulls - pulls @ now)) @ across).ravel()

        return splat.kernels(now), back

    likelihoods = [Likelihood(view, blur.linear, blur.toe) for view in views]
    values = maximised(likelihoods, draw, down.shape[1] * across.shape[1])
    kernel = np.zeros_like(blur.kernel)
    kernel[blur.kernel > 0] = lit(values)
    new = kernels.from_psf(taps.trim(taps.cut(taps.with_room(kernel, 0), seen.limit)), "shake")
    yield replace(
        parent, blur=replace(blur, kernel=new.kernel, parameters=new.parameters), state=None
    )


def _bumps(places: np.ndarray) -> np.ndarray:
    """places × bumps, which with values of variance 1 make a smooth curve of variance 1."""
    centres = np.arange(places.min() - 2, places.max() + 3)
    bumps = np.exp(-(((places[:, None] - centres) / _SMOOTH) ** 2) / 2)
    return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)
