"""How long the camera stayed at each part of its trail.

The edges find where a trail runs, but give too much light to its brightest point. What the rest
lacks stays in the picture as a ghost. A trail that is in no doubt is left as it is: all that the
spectrum could teach it is the scene's own repeats, such as a row of windows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from trestore.estimate.ascent import climbed
from trestore.estimate.evidence import Evidence
from trestore.estimate.grains import Scatter, grains
from trestore.estimate.picture import Picture
from trestore.estimate.ranking import WIDEST
from trestore.estimate.shake import taps
from trestore.operators import kernels
from trestore.operators.kernels import Blur

_SIDE = 800  # of the view
_SMOOTH = 4.0  # pixels of the view; the trail is dimmed or brightened over stretches this long
_PRICE = 0.005  # as much can be learnt from the scene itself
_CHANCE = 200  # and this over the pixels seen: few frequencies show valleys that no blur made


def relit(blur: Blur, pictures: Sequence[Picture], limit: int) -> Blur:
    """The trail with the light that the spectrum favours, at most `limit` pixels across."""
    if blur.doubt == 1:
        return blur
    scale = min(1.0, WIDEST / taps.extent(blur.kernel))
    offsets, light = grains(blur.kernel)
    window, side = 2 * int(scale * np.abs(offsets).max()) + 5, int(_SIDE / len(pictures) ** 0.5)
    views = [picture.view(scale, side) for picture in pictures]
    if 2 * window > min(min(view.plane.shape) for view in views):
        return blur
    scatter = Scatter(scale * offsets[:, None].repeat(len(views), 1), window)
    down, across = map(_bumps, scale * offsets)

    def lit(values: np.ndarray) -> np.ndarray:
        changed = light * np.exp(np.vecdot(down @ values.reshape(down.shape[1], -1), across))
        return changed / changed.sum()

    def draw(values: np.ndarray) -> tuple[np.ndarray, Callable]:
        now = lit(values)

        def back(slopes: np.ndarray) -> np.ndarray:
            pulls = scatter.by_light(slopes)
            return (down.T * (now * (pulls - pulls @ now)) @ across).ravel()

        return scatter.kernels(now), back

    judges = [Evidence(view, blur.linear, blur.toe) for view in views]
    values, gain = climbed(judges, draw, down.shape[1] * across.shape[1])
    if gain < max(_PRICE, _CHANCE / sum(view.plane.size for view in views)):
        return blur
    kernel = np.zeros_like(blur.kernel)
    kernel[blur.kernel > 0] = lit(values)
    new = kernels.from_psf(taps.trim(taps.cut(taps.with_room(kernel, 0), limit)), "shake")
    return replace(blur, kernel=new.kernel, parameters=new.parameters)


def _bumps(places: np.ndarray) -> np.ndarray:
    """places × bumps, which with values of variance 1 make a smooth curve of variance 1."""
    centres = np.arange(places.min() - 2, places.max() + 3)
    bumps = np.exp(-(((places[:, None] - centres) / _SMOOTH) ** 2) / 2)
    return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)
