"""The share of a frame's time for which the shutter was open, and so each layer's own streak.

A layer's streak is its velocity times the shutter (Cho, Wang and Lee 2012; Kim and Lee 2015).
Under a hand-held camera, whose path is known better than its velocity, a thing in the scene has
that path plus its motion against the background; only what rides along has not. Some layers have
no streak of their own at all, such as a scrolling caption. So each layer's spectrum chooses.
"""

from collections.abc import Sequence

import numpy as np

from trestore.estimate.clips import motion
from trestore.estimate.clips.layers import Layer, layer_step
from trestore.estimate.clips.zeros import Spectra

_SHUTTERS = np.arange(0, 1.07, 0.04)
# Log odds: against a layer that does not follow the shot's shutter, and against any shutter.
_STRAY, _OPEN = 12.0, 14.0
_FACTORS, _SPREAD = np.linspace(0.88, 1.12, 9), 0.06  # velocities are not exact, nor steady
_LIKELY = 3.0  # log odds that a layer has its own streak, once the shutter is known
_NODE = 100  # pixels of a reduced frame between the nodes of a layer's streaks


class Shutter:
    """Gathers the evidence of one shot."""

    def __init__(self) -> None:
        self._evidence = np.where(_SHUTTERS > 0, -_OPEN, 0)

    @property
    def share(self) -> float:
        """0 if nothing that moves shows a streak of its own."""
        return float(_SHUTTERS[self._evidence.argmax()])

    def observe(self, layers: Sequence[Layer], plane: np.ndarray, path: np.ndarray | None) -> None:
        """`path` is the hand-held camera's in this frame, which serves the background."""
        for layer in layers[path is not None :]:
            if path is None and np.hypot(*layer.speed_at()) * layer_step(plane.shape) < 2:
                continue
            spectra, starts = Spectra.of(layer, plane), _starts(layers[0], plane, path)
            each = [spectra.evidence(_chords(start, spectra, _SHUTTERS)) for start in starts]
            evidence = np.r_[each[0][0], np.max(each, axis=0)[1:]]
            evidence = np.logaddexp(evidence - evidence.max(), -_STRAY)
            self._evidence += evidence - evidence[0]


def own_paths(
    layer: Layer, background: Layer, plane: np.ndarray, shutter: float, path: np.ndarray | None
) -> np.ndarray | None:
    """The layer's paths at nodes over its box; None if it is no more streaked than the frame."""
    spectra, starts = Spectra.of(layer, plane), _starts(background, plane, path)
    shutters, prior = np.r_[0, shutter * _FACTORS], _LIKELY - ((_FACTORS - 1) / _SPREAD) ** 2 / 2
    each = np.array([spectra.evidence(_chords(start, spectra, shutters)) for start in starts])
    odds = each[:, 1:] + prior - each[0, 0]
    if odds.max() < 0:
        return None
    kind = int(odds.max(axis=1).argmax())
    shutter = np.average(shutters[1:], weights=np.exp(odds[kind] - odds.max()))
    rows, columns = (np.linspace(s.start, s.stop - 1, _nodes(s)) for s in layer.box)
    velocities = motion.terms(rows[:, None], columns, layer.shape) @ layer.velocity
    camera, drift = starts[kind]
    paths = np.tile(camera, (len(rows), len(columns), 1, 1))
    paths[:, :, 0] += shutter * (layer_step(plane.shape) * velocities - drift)
    return paths


#: A path, and the velocity that it accounts for.
_Start = tuple[np.ndarray, np.ndarray]


def _starts(background: Layer, plane: np.ndarray, path: np.ndarray | None) -> list[_Start]:
    fixed = np.zeros((3, 2)), np.zeros(2)
    if path is None:
        return [fixed]
    drift = layer_step(plane.shape) * background.speed_at()
    backwards = np.array([[-1], [1], [-1]])  # the same kernel, drawn from its other end
    return [(path if path[0] @ drift >= 0 else backwards * path, drift), fixed]


def _chords(start: _Start, spectra: Spectra, shutters: np.ndarray) -> np.ndarray:
    path, drift = start
    return path[0] + shutters[:, None, None] * (spectra.velocities - drift)


def _nodes(span: slice) -> int:
    return (span.stop - span.start) // _NODE + 2
