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
# Log odds: against a layer that does not follow the shot's shutter, against any streaks, and
# what is taken for decisive.
_STRAY, _STREAKED, _DECISIVE = 18.0, 14.0, 20.0
_FACTORS, _SPREAD = np.linspace(0.88, 1.12, 7), 0.06  # velocities are not exact, nor steady
_LIKELY = 3.0  # log odds that a layer has its own streak, once the shutter is known
_NODE = 100  # pixels of a reduced frame between the nodes of a layer's streaks

#: A path, and the velocity that it accounts for.
_Start = tuple[np.ndarray, np.ndarray]


class Shutter:
    """Gathers the evidence of one shot, for streaks in the stored values and in light."""

    def __init__(self, linear: bool | None) -> None:
        self._curves = (True, False) if linear is None else (linear,)
        self._evidence = np.tile(-_STREAKED * (_SHUTTERS > 0), (len(self._curves), 1))

    @property
    def share(self) -> float:
        """0 if nothing that moves shows a streak of its own."""
        return float(_SHUTTERS[self._evidence.max(axis=0).argmax()])

    @property
    def settled(self) -> bool:
        """Whether there is little doubt if streaks are there. Very short ones are never refuted."""
        return bool(abs(self._evidence[:, _SHUTTERS > 0.19].max()) > _DECISIVE)

    def linear(self, expected: bool) -> bool:
        """Whether the streaks were drawn in light. It takes much to overrule what is `expected`."""
        prior = _DECISIVE * np.equal(self._curves, expected)
        return self._curves[np.argmax(self._evidence.max(axis=1) + prior)]

    def observe(
        self, layers: Sequence[Layer], plane: np.ndarray, white: float, path: np.ndarray | None
    ) -> None:
        """`path` is the hand-held camera's in this frame, which serves the background."""
        starts = _starts(layers[0], plane, path)[:1]
        for layer in layers[path is not None :]:
            if path is None and np.hypot(*layer.speed_at()) * layer_step(plane.shape) < 2:
                continue
            spectra = (Spectra.of(layer, plane, white * linear) for linear in self._curves)
            odds = np.array([_odds(each, starts, _SHUTTERS[1:])[0] for each in spectra])
            odds = np.pad(odds, [(0, 0), (1, 0)])
            odds = np.logaddexp(odds - odds.max(), -_STRAY)
            self._evidence += odds - odds[0, 0]


def own_paths(
    layer: Layer,
    background: Layer,
    plane: np.ndarray,
    white: float | None,
    shutter: float,
    path: np.ndarray | None,
) -> np.ndarray | None:
    """The layer's paths at nodes over its box; None if it is streaked as the frame is.

    `white` is as in `tone`.
    """
    starts, shutters = _starts(background, plane, path), shutter * _FACTORS
    odds = _odds(Spectra.of(layer, plane, white), starts, shutters)
    odds += _LIKELY - ((_FACTORS - 1) / _SPREAD) ** 2 / 2
    if odds.max() < 0:
        return None
    best = int(odds.max(axis=1).argmax())
    shutter = np.average(shutters, weights=np.exp(odds[best] - odds.max()))
    rows, columns = (
        np.linspace(s.start, s.stop - 1, (s.stop - s.start) // _NODE + 2) for s in layer.box
    )
    velocities = motion.terms(rows[:, None], columns, layer.shape) @ layer.velocity
    return _paths(starts[best], layer_step(plane.shape) * velocities, shutter)


def _starts(background: Layer, plane: np.ndarray, path: np.ndarray | None) -> list[_Start]:
    fixed = np.zeros((3, 2)), np.zeros(2)
    if path is None:
        return [fixed]
    drift = layer_step(plane.shape) * background.speed_at()
    backwards = np.array([[-1], [1], [-1]])  # the same kernel, drawn from its other end
    return [(path if path[0] @ drift >= 0 else backwards * path, drift), fixed]


def _odds(spectra: Spectra, starts: Sequence[_Start], shutters: np.ndarray) -> np.ndarray:
    """starts × shutters: the log-likelihood ratio to the first start as it is."""
    tried = [(starts[0], 0.0), *((start, share) for start in starts for share in shutters)]
    paths = np.array([_paths(start, spectra.velocities, share) for start, share in tried])
    evidence = spectra.evidence(paths)
    return (evidence[1:] - evidence[0]).reshape(len(starts), -1)


def _paths(start: _Start, velocities: np.ndarray, shutter: float) -> np.ndarray:
    path, drift = start
    return path + shutter * (velocities - drift)[..., None, :] * [[1], [0], [0]]
